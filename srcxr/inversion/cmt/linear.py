"""The Gaussian posterior of a tensor at each node: equations 4 to 7 of the paper."""

from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.inversion.cmt.grid import Grid, probabilities
from srcxr.inversion.cmt.normal import Normal

_WORST_CONDITION = 1e9


@dataclass(frozen=True)
class Draws:
    """Flat node indices (chain, step), and basis coefficients (chain, step, k)."""

    node: Array
    coefficients: Array


@dataclass(frozen=True)
class Solutions:
    """Each node's least-squares coefficients, and the misfit that they remove."""

    normal: Normal
    mean: Array
    gain: Array
    log_determinant: Array

    @classmethod
    def of(cls, normal: Normal) -> "Solutions":
        sign, log_determinant = np.linalg.slogdet(normal.gram)
        sound = sign > 0
        gram = normal.gram
        if not sound.all():
            gram = np.where(sound[..., None, None], gram, np.eye(gram.shape[-1]))
        mean = np.linalg.solve(gram, normal.reach[..., None])[..., 0]
        gain = np.where(sound, (mean * normal.reach).sum(axis=-1), -np.inf)
        best = np.unravel_index(gain.argmax(), gain.shape)
        if not (sound[best] and np.linalg.cond(gram[best]) < _WORST_CONDITION):
            raise InputError(
                "These traces cannot tell all components of the tensor apart. Add stations at "
                "other azimuths or components, or make sure that the window holds the waves."
            )
        return cls(normal, mean, gain, np.where(sound, log_determinant, 0.0))

    @property
    def best(self) -> int:
        """The node of the highest variance reduction."""
        return int(self.gain.argmax())

    def mean_at(self, flat: Array | int) -> Array:
        return self.mean[np.unravel_index(flat, self.gain.shape)]

    def equations_at(self, flat: Array) -> tuple[Array, Array]:
        node = np.unravel_index(flat, self.gain.shape)
        return self.normal.gram[node], self.normal.reach[node]

    def gain_of(self, draws: Draws) -> Array:
        gram, reach = self.equations_at(draws.node)
        fitted = (gram @ draws.coefficients[..., None])[..., 0]
        return ((2 * reach - fitted) * draws.coefficients).sum(axis=-1)

    def log_density(self, scale: float) -> Array:
        """The log of the likelihood integrated over the tensor, up to a constant."""
        return (self.gain / scale - self.log_determinant) / 2

    def draw(
        self, grid: Grid, scale: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> Draws:
        """Independent draws: a node by its probability, then a tensor from its Gaussian."""
        mass = probabilities(grid, self.log_density(scale)).ravel()
        node = rng.choice(len(mass), size=shape, p=mass)
        root = np.linalg.cholesky(self.equations_at(node)[0] / scale)
        noise = rng.standard_normal((*shape, root.shape[-1], 1))
        return Draws(node, self.mean_at(node) + np.linalg.solve(root.mT, noise)[..., 0])
