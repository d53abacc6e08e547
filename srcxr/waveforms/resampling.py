"""The low-pass that keeps sampled data and synthetics free of aliasing."""

import numpy as np
from scipy.special import erf

#: The share of the Nyquist frequency up to which a sampled trace is exact.
EXACT_TO = 0.8
_MIDDLE, _WIDTH = 1.125, 0.052  # in units of the exact band's edge


def band_taper(omega: np.ndarray, edge: float) -> np.ndarray:
    """A zero-phase response that is 1 up to `edge` and 0 from 1.25 times it.

    It is analytic, so `omega` may be complex.
    """
    rising, falling = ((omega / edge + side * _MIDDLE) / _WIDTH for side in (1, -1))
    return 0.5 * (erf(rising) - erf(falling))
