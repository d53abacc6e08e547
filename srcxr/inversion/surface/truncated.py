"""Drawing from, and integrating, a Gaussian in a box.

Components are drawn one after another, each from its truncated conditional. That maps standard
normal numbers into the box, with a weight whose mean is the integral. To keep the weights even,
each draw anticipates the bounds of those still to come, through Gaussian stand-ins ("sites")
fitted by expectation propagation. Poor sites cost efficiency and never correctness.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf, dtrtri, spotrf, strtri

from srcxr.compiled import Array, kernel
from srcxr.errors import RunError

_ROOT_HALF = math.sqrt(0.5)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FAR = 7.0
_SITE_ITERATIONS = 25
_SITE_DAMPING, _ROUGH_DAMPING = 0.7, 0.85
_ROUGH_SITES = 0.3  # the tolerance from which long updates in single precision serve
_LEAST_PIVOT = 1e-4  # of its diagonal entry


@dataclass(frozen=True)
class BoxedGaussian:
    """``exp(-x' A x / 2 + b' x)`` between ``lower`` and ``upper``, ready to draw from.

    ``root`` is the upper Cholesky factor of A with the sites added, and ``table`` has the rows
    lower, upper, site precision, site shift and whitened b.
    """

    root: Array
    table: Array

    @classmethod
    def of(
        cls, precision: Array, shift: Array, lower: Array, upper: Array, *, tolerance: float = 0.02
    ) -> "BoxedGaussian":
        """Only the lower triangle of ``precision`` is read.

        ``tolerance`` is the rms mismatch, in standard deviations, at which the sites will do.
        """
        table = np.zeros((5, len(shift)))
        table[0], table[1] = lower, upper
        single, damping = None, _SITE_DAMPING
        if tolerance > _ROUGH_SITES:
            single, damping = precision.astype(np.float32, "F"), _ROUGH_DAMPING
        for _ in range(_SITE_ITERATIONS):
            inverse = None if single is None else _rough_inverse(single, table[2])
            if inverse is None:
                single = None
                inverse = dtrtri(_factor(precision, table[2]), lower=1, overwrite_c=1)[0]
            if _update_sites(inverse.T, shift, table, damping) < tolerance:
                break
        root = _factor(precision, table[2])
        table[4] = dtrsv(root, shift + table[3], lower=1)
        return cls(root.T, table)

    def transport(self, latent: Array) -> tuple[Array, float]:
        """The point of the box for standard normal ``latent``, and the log of its weight."""
        point = np.empty(len(latent))
        return point, _transport(self.root, self.table, latent, point)

    def log_integral(self, latent: Array) -> float:
        """The log of the integral, estimated from rows of standard normal numbers."""
        weights = [self.transport(row)[1] for row in latent]
        return float(np.logaddexp.reduce(weights) - np.log(len(weights)))


def _rough_inverse(precision: Array, sites: Array) -> Array | None:
    """The inverse of `_factor` in single precision, or None if that has too few digits."""
    matrix = precision.copy("F")
    diagonal = matrix.ravel(order="K")[:: len(sites) + 1]
    diagonal += sites
    least = _LEAST_PIVOT * diagonal
    root, failed = spotrf(matrix, lower=1, overwrite_a=1, clean=0)
    if failed or not (root.diagonal() ** 2 > least).all():
        return None
    return strtri(root, lower=1, overwrite_c=1)[0]


def _factor(precision: Array, sites: Array) -> Array:
    matrix = np.array(precision, order="F")
    matrix.ravel(order="K")[:: len(sites) + 1] += sites
    root, failed = dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
    if failed:
        raise RunError(
            "The equations for slip are singular to rounding, since the errors are tiny beside the "
            "slip that the prior allows. Give realistic errors, or lower the bounds on roughness."
        )
    return root


@kernel
def _tail(x: float) -> float:
    return 0.5 * math.erfc(x * _ROOT_HALF)


@kernel
def _tail_inverse(p: float) -> float:
    """The x beyond which the standard normal has mass p: a rough fit, and two Halley steps."""
    small = max(min(p, 1.0 - p), 1e-300)
    t = math.sqrt(-2.0 * math.log(small))
    x = t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))
    for _ in range(2):
        step = (_tail(x) - small) * math.exp(0.5 * x * x + _LOG_ROOT_TWO_PI)
        x += step / (1.0 - 0.5 * x * step)
    return x if p < 0.5 else -x


@kernel
def _truncated_draw(a: float, b: float, z: float) -> tuple[float, float]:
    """Map standard normal z into [a, b], rising; also the log of the weight that this earns."""
    if a < -_FAR and b > _FAR and a < z < b:
        return z, 0.0
    sign = 1.0
    if a + b < 0.0:
        a, b, z, sign = -b, -a, -z, -1.0
    above = _tail(z)
    if a > _FAR:
        # So far out the normal's mass underflows, and a Rayleigh tail stands in for it.
        mass = -math.expm1(0.5 * (a * a - b * b))
        x = math.sqrt(a * a - 2.0 * math.log(1.0 - mass + above * mass))
        return sign * x, math.log(mass / x) - 0.5 * a * a - _LOG_ROOT_TWO_PI
    beyond = _tail(b) if b < 2.0 * _FAR else 0.0
    mass = _tail(a) - beyond
    return sign * _tail_inverse(beyond + above * mass), math.log(mass)


@kernel
def _transport(root: Array, table: Array, latent: Array, point: Array) -> float:
    size = len(point)
    log_weight = size * _LOG_ROOT_TWO_PI
    for i in range(size - 1, -1, -1):
        row, drawn = root[i, i + 1 :], point[i + 1 :]
        pull = 0.0
        for j in range(len(row)):
            pull += row[j] * drawn[j]
        lower, upper, white = table[0, i], table[1, i], table[4, i]
        # The component's own site is taken out again, and its true bounds put in its place.
        sharpness = math.sqrt(root[i, i] ** 2 - table[2, i])
        centre = (root[i, i] * (white - pull) - table[3, i]) / sharpness
        x, log_mass = _truncated_draw(
            lower * sharpness - centre, upper * sharpness - centre, latent[i]
        )
        point[i] = min(max((centre + x) / sharpness, lower), upper)
        log_weight += log_mass + 0.5 * centre**2 + pull * (white - 0.5 * pull) - math.log(sharpness)
    return log_weight


@kernel
def _truncated_moments(a: float, b: float) -> tuple[float, float]:
    """Mean and variance of the standard normal on [a, b], roughly where it is far or narrow."""
    sign = 1.0
    if a + b < 0.0:
        a, b, sign = -b, -a, -1.0
    width = b - a
    if a < -_FAR:
        return 0.0, 1.0
    if width * (1.0 + abs(a)) < 0.05:
        return sign * 0.5 * (a + b), width**2 / 12.0
    if a > 3.0 * _FAR:
        return sign * (a + min(1.0 / a, 0.5 * width)), min(1.0 / a**2, width**2 / 12.0)
    mass = _tail(a) - _tail(b)
    at_a = math.exp(-0.5 * a * a - _LOG_ROOT_TWO_PI) / mass
    at_b = math.exp(-0.5 * b * b - _LOG_ROOT_TWO_PI) / mass
    mean = at_a - at_b
    return sign * mean, 1.0 + a * at_a - b * at_b - mean**2


@kernel
def _update_sites(inverse: Array, shift: Array, table: Array, damping: float) -> float:
    """One damped update of all sites; gives the rms mismatch of the marginals, in deviations.

    The covariance is ``inverse @ inverse.T``, where ``inverse`` is upper triangular.
    """
    size = len(shift)
    white = np.zeros(size)
    for i in range(size):
        row, part, pull = inverse[i, i:], white[i:], shift[i] + table[3, i]
        for j in range(len(row)):
            part[j] += row[j] * pull
    mismatch = 0.0
    for i in range(size):
        row, part = inverse[i, i:], white[i:]
        mean, variance = 0.0, 0.0
        for j in range(len(row)):
            mean += row[j] * part[j]
            variance += row[j] * row[j]
        precision = max(1.0 / variance - table[2, i], 1e-9 / variance)
        sharpness = math.sqrt(precision)
        centre = (mean / variance - table[3, i]) / sharpness
        moved, shrunk = _truncated_moments(
            table[0, i] * sharpness - centre, table[1, i] * sharpness - centre
        )
        shrunk = min(max(shrunk, 1e-6), 1.0)
        wanted = (centre + moved) / sharpness
        mismatch += (wanted - mean) ** 2 / variance + math.log(shrunk / precision / variance) ** 2
        table[2, i] += damping * (precision / shrunk - precision - table[2, i])
        table[3, i] += damping * (wanted * precision / shrunk - centre * sharpness - table[3, i])
    return math.sqrt(mismatch / size)
