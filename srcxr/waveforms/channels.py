"""What is known of a raw trace: its sensor's place, direction and response, and the event."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

import numpy as np
import xarray as xr

from srcxr.errors import InputError
from srcxr.geometry.frame import Origin
from srcxr.schema.seismic import QUANTITY_UNITS

#: The entry of a trace's ``stats`` that holds its `Channel`.
STATS_KEY = "srcxr"
#: How often displacement is differentiated to give each quantity.
DERIVATIVES = {quantity: count for count, quantity in enumerate(QUANTITY_UNITS)}


class Unusable(Exception):
    """A channel must be left out. The message is the reason that users see."""


class Response(Protocol):
    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        """Counts per metre of displacement at frequencies in Hz, for exp(+i w t)."""


@dataclass(frozen=True)
class PolesZeros:
    """A response in rad/s, whose gain gives counts per SI unit of `quantity`."""

    gain: float
    quantity: str
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()

    def __call__(self, frequency: np.ndarray) -> np.ndarray:
        s = 2j * np.pi * frequency
        shape = np.prod(s[:, None] - self.zeros, axis=1) / np.prod(s[:, None] - self.poles, axis=1)
        return self.gain * shape * s ** DERIVATIVES[self.quantity]


@dataclass(frozen=True)
class Site:
    """A sensor's position: metres in the frame, and degrees where known."""

    north: float
    east: float
    depth: float
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Channel:
    """`azimuth` is clockwise from true north and `dip` down from the horizontal, in degrees.

    `problem` says why the channel cannot be used, and is empty if it can.
    """

    station: str
    sensor: str
    preference: int
    origin_time: datetime
    origin: Origin | None
    site: Site | None
    azimuth: float
    dip: float
    response: Response | None
    problem: str


def channel_of(trace: Any) -> Channel:
    channel = getattr(trace, "stats", {}).get(STATS_KEY)
    if not isinstance(channel, Channel):
        given = "a Dataset" if isinstance(trace, xr.Dataset) else "a trace without metadata"
        raise InputError(
            f"records holds {given}. Pass files or an ObsPy Stream through read_waveforms first."
        )
    return channel
