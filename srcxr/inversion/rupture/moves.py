"""What both Hamiltonian samplers do in a step, and how warm-up tunes it.

Each step has reversible jumps of the spline points, then one Hamiltonian move of all the rest. The
step size and the mass matrix are the same for all ladders.
"""

import hashlib
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.rupture.base import RuptureKernel
from srcxr.inversion.rupture.metric import Curvature
from srcxr.inversion.rupture.stranded import restart_notices, with_sums
from srcxr.sampling.hamiltonian import Dynamics, adapted_step, leapfrog
from srcxr.sampling.kernel import Arrays, Generators

ANCHORS = 32
"""The models over which the mass matrix is averaged."""
_ACCEPTANCE = 0.75
_FIRST_STEP, _LEAPS = 0.15, (4, 100)
_STEP_JITTER, _LEAP_JITTER = (0.65, 1.2), (0.6, 1.4)
_HISTORY = 8
_CAUTION, _MOST_CAUTION = 8.0, 0.75  # a step that is a fifth shorter diverges a third as often


class Move(Dynamics, Protocol):
    """The dynamics of some models, with the way between their vectors and its positions."""

    def refreshed_start(self, rngs: Generators) -> Array: ...

    def value_at(self, position: Array) -> Array: ...


class HamiltonianMoves(RuptureKernel, ABC):
    """The common part of a `sampling.kernel.Kernel`."""

    frozen_at: ClassVar[float]
    """The fraction of warm-up from which only the step size still changes."""
    first_leaps: ClassVar[int]
    first_probes: ClassVar[float]

    @abstractmethod
    def dynamics(self, value: Array, shared: Arrays, scales: Array, beta: Array) -> Move: ...

    @abstractmethod
    def _jump(
        self, value: Array, shared: Arrays, scales: Array, beta: Array, rngs: Generators
    ) -> None:
        """Change the splines in place."""

    @abstractmethod
    def _state_after(
        self, value: Array, move: Any, accepted: Array, shared: Arrays, scales: Array
    ) -> Arrays:
        """From what the move found at its two ends, with no further evaluation."""

    @abstractmethod
    def _probed(self, shared: Arrays) -> Curvature:
        """The curvature at the anchors."""

    @property
    def recorded(self) -> list[str]:
        return [*super().recorded, "diverging"]

    def shared(self) -> Arrays:
        return super().shared() | {
            "anchors": np.empty((0, self.field_map.prior.size)),
            "anchor_scales": np.ones(len(self.given_scales)),
            "probes": np.array(self.first_probes),
            "leaps": np.array(self.first_leaps),
        }

    def start(self, rngs: Generators) -> tuple[Arrays, Arrays]:
        state = self.first_state(rngs)
        tuning = {
            "step": np.full(len(rngs), _FIRST_STEP),
            "acceptance": np.full(len(rngs), _ACCEPTANCE),
            "history": np.repeat(state["value"][:, None], _HISTORY, axis=1),
        }
        return state, tuning

    def step(
        self,
        state: Arrays,
        tuning: Arrays,
        shared: Arrays,
        beta: Array,
        rngs: Generators,
        warmup: float | None,
    ) -> tuple[Arrays, Arrays]:
        scales, value = self.scales(shared, warmup), state["value"].copy()
        self._jump(value, shared, scales, beta, rngs)
        move = self.dynamics(value, shared, scales, beta)
        start = move.refreshed_start(rngs)
        momentum = np.array([rng.standard_normal(start.shape[1]) for rng in rngs])
        step = tuning["step"] * [rng.uniform(*_STEP_JITTER) for rng in rngs]
        leaps = max(round(int(shared["leaps"]) * rngs[0].uniform(*_LEAP_JITTER)), 1)
        # A trajectory that runs away overflows, and is then rejected.
        with np.errstate(over="ignore", invalid="ignore"):
            path = leapfrog(move, start, momentum, step, leaps)
            accepted = np.array([rng.random() for rng in rngs]) < path.acceptance
            value = np.where(accepted[:, None], move.value_at(path.end), value)

        tuning["acceptance"] += 0.02 * (path.acceptance - tuning["acceptance"])
        if warmup is not None:
            gain = 0.5 if warmup < self.frozen_at else 0.15
            step = adapted_step(tuning["step"], path.acceptance, target=_ACCEPTANCE, gain=gain)
            tuning["step"] = np.minimum(step, 1.0)
            # Of the trajectories with the final mass matrix: how many diverged, and how many ran.
            tally = np.column_stack([path.diverged, np.ones(len(value))])
            tuning["tally"] = tuning.get("tally", 0.0) + (warmup >= self.frozen_at) * tally
            tuning["history"] = np.concatenate([value[:, None], tuning["history"]], axis=1)[:, :-1]
        after = self._state_after(value, move, accepted, shared, scales)
        after["diverging"] = 1.0 * path.diverged
        return (after if warmup is None else with_sums(after, state)), tuning

    def describe(self, shared: Arrays) -> dict[str, Any]:
        own = {"leapfrog_steps": int(shared["leaps"]), "notices": restart_notices(shared)}
        return super().describe(shared) | own

    def _curvature(self, shared: Arrays) -> Curvature:
        """Each worker forms it from the anchors, which are far smaller to send."""
        known = [shared[name] for name in ("anchors", "anchor_scales", "probes")]
        known += [x[:, ::16] for name, x in shared.items() if name.startswith("columns")]
        key = hashlib.sha256(b"".join(each.tobytes() for each in known)).digest()
        if key not in self._cache:
            self._cache.clear()
            self._cache[key] = self._probed(shared)
        return self._cache[key]


def recent_models(tuning: Arrays, chosen: Array) -> Array:
    """The last few models of the chosen replicas, the latest first."""
    history = tuning["history"][chosen].transpose(1, 0, 2)
    return history.reshape(-1, history.shape[2])


def caution(tuning: Arrays) -> float:
    """A factor on the step size. Divergences show stiff regions, which the acceptance hides."""
    diverged, total = tuning["tally"].sum(axis=0) if "tally" in tuning else (0, 0)
    return max(float(np.exp(-_CAUTION * diverged / max(total, 1))), _MOST_CAUTION)


def with_leaps(tuning: Arrays, shared: Arrays, rung: Array, duration: float) -> Arrays:
    """Give each rung one step size, in place, and ``shared`` the leaps that last this long."""
    for own in np.unique(rung):
        tuning["step"][rung == own] = np.exp(np.log(tuning["step"][rung == own]).mean())
    leaps = np.clip(np.ceil(duration / tuning["step"][rung == 0][0]), *_LEAPS)
    return shared | {"leaps": np.array(int(leaps))}
