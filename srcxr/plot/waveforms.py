"""Observed records beside those that a source predicts."""

from typing import Any

import numpy as np
import xarray as xr

from srcxr.analysis.display import axis_label
from srcxr.errors import InputError
from srcxr.plot.axes import SMALL, Axes, fitted, legend, limits_of
from srcxr.plot.sheet import Array, Sheet
from srcxr.plot.style import BLUE, GREY, INK, PALE_BLUE, WIDTH

_TRACE_DIMS = ("station", "component", "time")
_NAME_ROOM, _ROW = 74, 44


def waveform_fits(
    observed: xr.Dataset | xr.DataArray,
    predicted: xr.DataArray | None = None,
    *,
    width: int = WIDTH,
) -> Any:
    """All records in black and their predictions in blue, each station at its own scale.

    Parameters
    ----------
    observed
        Waveforms over (station, component, time).
    predicted
        The same for one model, or with further dimensions for many draws. Their median is then
        drawn, over a band that holds the central 95 %. Paired with ``observed`` by label.
    """
    records, spread = _paired(observed, predicted)
    time, components = records.time.values, records.component.values
    count = records.sizes["station"]
    blocks = 2 if count > 8 and width >= 700 else 1
    rows = -(-count // blocks)
    pitch = _ROW if blocks == 2 else 1.3 * _ROW
    sheet = Sheet(width, rows * pitch + 90)
    cell = (width / blocks - _NAME_ROOM - 4) / len(components)
    for index, station in enumerate(records.station.values):
        block, row = divmod(index, rows)
        left, bottom = block * width / blocks, 46 + (rows - 1 - row) * pitch
        traces = records.values[index]
        fits = None if spread is None else spread[:, index]
        peak = _peak(traces)
        reach = max(peak, 0.0 if fits is None else _peak(fits[1])) or 1.0
        middle = bottom + pitch / 2
        sheet.text(left + 2, middle + 7, fitted(str(station), _NAME_ROOM - 16), align="left")
        size, symbol = _prefixed(peak, records.attrs.get("units", ""))
        scale = f"{peak / size:.3g} {symbol}" if peak else ""
        sheet.text(left + 2, middle - 8, scale, align="left", size=SMALL - 1, colour=GREY)
        for place, component in enumerate(components):
            box = (
                left + _NAME_ROOM + place * cell,
                bottom,
                cell - (18 if blocks == 2 else 26),
                pitch,
            )
            axes = Axes(sheet, box, limits_of(time, pad=0), (-reach, reach))
            _draw_trace(axes, time, traces[place], None if fits is None else fits[:, place])
            if row == 0:
                sheet.text(box[0] + box[2] / 2, bottom + pitch + 10, component)
            if row == rows - 1 or index == count - 1:
                ruler = Axes(sheet, (box[0], bottom - 4, box[2], 1), axes.xlim, (0, 1))
                ruler.frame(xlabel="time (s)", yticks=False)
    legend(sheet, 2, sheet.height - 9, _entries(predicted))
    return sheet.overlay()


def station_fit(
    observed: xr.Dataset | xr.DataArray,
    predicted: xr.DataArray | None,
    *,
    station: str,
    width: int = WIDTH,
) -> Any:
    """One station's components with full axes. The arguments are those of `waveform_fits`."""
    records, spread = _paired(observed.sel(station=[station]), predicted)
    time, count = records.time.values, records.sizes["component"]
    sheet = Sheet(width, 128 * count + 66)
    size, symbol = _prefixed(_peak(records.values), records.attrs.get("units", ""))
    records, spread = records / size, None if spread is None else spread / size
    ylim = limits_of(records.values, *([] if spread is None else [spread]))
    for place, component in enumerate(records.component.values):
        box = (70, 44 + 128 * (count - 1 - place), width - 84, 116)
        axes = Axes(sheet, box, limits_of(time, pad=0), ylim)
        fits = None if spread is None else spread[:, 0, place]
        _draw_trace(axes, time, records.values[0, place], fits)
        last = place == count - 1
        label = axis_label(component, symbol)
        axes.frame(xlabel="time (s)" if last else "", ylabel=label, xticks=last)
    sheet.text(2, sheet.height - 12, fitted(station, 100), align="left")
    legend(sheet, 110, sheet.height - 12, _entries(predicted))
    return sheet.overlay()


def _paired(
    observed: xr.Dataset | xr.DataArray, predicted: xr.DataArray | None
) -> tuple[xr.DataArray, Array | None]:
    """The records, and the predictions' low, median and high (3, station, component, time)."""
    records = observed["waveform"] if isinstance(observed, xr.Dataset) else observed
    records = records.transpose(*_TRACE_DIMS).compute()
    if predicted is None:
        return records, None
    try:
        predicted = predicted.sel(station=records.station.values, component=records.component)
        predicted = predicted.sel(time=records.time.values, method="nearest", tolerance=1e-6)
    except KeyError:
        raise InputError(
            "The predictions lack some of the records' stations, components or times. "
            "Predict them like= the records."
        ) from None
    draws = predicted.transpose(..., *_TRACE_DIMS).values.reshape(-1, *records.shape)
    return records, np.quantile(draws, [0.025, 0.5, 0.975], axis=0)


def _draw_trace(axes: Axes, time: Array, record: Array, fit: Array | None) -> None:
    if np.isnan(record).all():
        axes.text(time.mean(), sum(axes.ylim) / 2, "left out", size=SMALL, colour=GREY)
        return
    axes.line(time, record, colour=INK, width=1.1)
    if fit is not None and np.isfinite(fit).all():
        low, median, high = fit
        if (high > low).any():
            axes.band(time, low, high, colour=PALE_BLUE)
        axes.line(time, median, colour=BLUE, width=1.1)


def _entries(predicted: xr.DataArray | None) -> dict[str, str]:
    if predicted is None:
        return {"observed": INK}
    band = {"95 % of draws": PALE_BLUE} if predicted.ndim > len(_TRACE_DIMS) else {}
    return {"observed": INK, "predicted": BLUE, **band}


def _peak(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))


def _prefixed(peak: float, units: str) -> tuple[float, str]:
    """The size and symbol of the unit in which this amplitude reads best."""
    if units.startswith("m"):
        for size, prefix in ((1, ""), (1e-2, "c"), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")):
            if peak >= size:
                return size, prefix + units
    return 1.0, "" if units == "1" else units
