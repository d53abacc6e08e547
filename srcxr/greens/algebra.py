"""Complex scalars and 2 x 2 matrices without branches or library calls, so that loops vectorise.

A matrix is the tuple (m00, m01, m10, m11). A *block* holds complex values for `LANES`
wavenumbers, slot by slot, with the real parts of a slot before its imaginary parts.
"""

import math

import numpy as np

from srcxr.compiled import Array, formula

LANES = 32
Slot = int | np.int64
Matrix = tuple[complex, complex, complex, complex]


@formula
def load(block: Array, slot: Slot, lane: int) -> complex:
    return complex(block[2 * slot * LANES + lane], block[(2 * slot + 1) * LANES + lane])


@formula
def store(block: Array, slot: Slot, lane: int, value: complex) -> None:
    block[2 * slot * LANES + lane] = value.real
    block[(2 * slot + 1) * LANES + lane] = value.imag


@formula
def load_matrix(block: Array, slot: Slot, lane: int) -> Matrix:
    return (
        load(block, slot, lane),
        load(block, slot + 1, lane),
        load(block, slot + 2, lane),
        load(block, slot + 3, lane),
    )


@formula
def store_matrix(block: Array, slot: Slot, lane: int, m: Matrix) -> None:
    store(block, slot, lane, m[0])
    store(block, slot + 1, lane, m[1])
    store(block, slot + 2, lane, m[2])
    store(block, slot + 3, lane, m[3])


@formula
def times(x: float, z: complex) -> complex:
    return complex(x * z.real, x * z.imag)


@formula
def reciprocal(z: complex) -> complex:
    return times(1.0 / (z.real * z.real + z.imag * z.imag), z.conjugate())


@formula
def root(z: complex) -> complex:
    """The square root whose real part is positive."""
    large = math.sqrt(0.5 * (math.sqrt(z.real * z.real + z.imag * z.imag) + abs(z.real)))
    small = 0.5 * z.imag / large
    real = large if z.real >= 0.0 else abs(small)
    imag = small if z.real >= 0.0 else math.copysign(large, z.imag)
    return complex(real, imag)


@formula
def expm1(z: complex) -> complex:
    """exp(z) - 1 for Re z <= 0: a series at z / 64, then six doublings."""
    phase = z.imag - 2.0 * math.pi * np.rint(z.imag / (2.0 * math.pi))
    w = complex((z.real if z.real > -40.0 else -40.0) / 64.0, phase / 64.0)
    e = 1.0 / 720.0 + times(1.0 / 5040.0, w)
    e = w * (1.0 + w * (0.5 + w * (1.0 / 6.0 + w * (1.0 / 24.0 + w * (1.0 / 120.0 + w * e)))))
    e *= e + 2.0
    e *= e + 2.0
    e *= e + 2.0
    e *= e + 2.0
    e *= e + 2.0
    return e * (e + 2.0)


@formula
def product(m: Matrix, n: Matrix) -> Matrix:
    return (
        m[0] * n[0] + m[1] * n[2],
        m[0] * n[1] + m[1] * n[3],
        m[2] * n[0] + m[3] * n[2],
        m[2] * n[1] + m[3] * n[3],
    )


@formula
def plus(m: Matrix, n: Matrix) -> Matrix:
    return m[0] + n[0], m[1] + n[1], m[2] + n[2], m[3] + n[3]


@formula
def minus(m: Matrix, n: Matrix) -> Matrix:
    return m[0] - n[0], m[1] - n[1], m[2] - n[2], m[3] - n[3]


@formula
def inverse(m: Matrix) -> Matrix:
    scale = reciprocal(m[0] * m[3] - m[1] * m[2])
    return scale * m[3], -scale * m[1], -scale * m[2], scale * m[0]
