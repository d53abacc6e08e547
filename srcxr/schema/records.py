"""What waveforms carry when they are prepared from raw records."""

from srcxr.schema import Layout, Variable

NOISE = Layout(
    "waveforms with noise",
    "prepare_waveforms",
    {
        "noise": Variable(("station", "component", "noise_time"), "m", "motion before the event"),
        "noise_time": Variable(("noise_time",), "s", "time after the origin"),
    },
)
