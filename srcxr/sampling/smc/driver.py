"""Independent populations, stage by stage, on workers, with checkpoints and resume.

Every random number follows from the seed, the population, its round and the block, so the draws
do not depend on the workers or on interruptions.
"""

from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Unpack

import xarray as xr
from threadpoolctl import threadpool_limits

from srcxr.errors import InputError
from srcxr.progress import progress_bar
from srcxr.sampling.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from srcxr.sampling.diagnostics import THRESHOLDS
from srcxr.sampling.lock import run_lock
from srcxr.sampling.options import RunOptions, check_options, time_limit_of
from srcxr.sampling.smc.ensemble import Ensemble
from srcxr.sampling.smc.population import Effort
from srcxr.sampling.smc.target import Target
from srcxr.sampling.smc.walk import walk
from srcxr.sampling.stopping import Stopper, orderly_stop
from srcxr.sampling.store import Groups, require_same_study, run_seed, write_posterior
from srcxr.sampling.tasks import open_tasks

MOST_CHAINS = 256
_PUBLISH_SECONDS = 10.0


def check_smc_options(run: RunOptions) -> None:
    """Refuse run options that are impossible, or belong to parallel tempering."""
    check_options(run)
    for name in ("warmup", "rungs"):
        if run.get(name) is not None:
            raise InputError(
                f"{name} does not apply to sequential Monte Carlo, which chooses its own stages. "
                "Leave it out, and set particles for a more thorough run."
            )
    if (run.get("chains") or 0) > MOST_CHAINS:
        raise InputError(f"chains is {run['chains']}; give at most {MOST_CHAINS} populations.")


def sample(
    target: Target,
    *,
    template: xr.Dataset,
    groups: Groups,
    effort: Effort,
    **run: Unpack[RunOptions],
) -> xr.Dataset:
    """Sample from the prior to the posterior, and on until the populations agree.

    ``template`` holds the posterior's coordinates and attributes, and ``groups`` the inputs to
    store. A run that stops before its last stage has no draws.
    """
    check_smc_options(run)
    store = None if run.get("store") is None else Path(str(run["store"]))
    chains = run.get("chains") or THRESHOLDS.chains
    effort = replace(effort, block_size=run.get("block_size") or effort.block_size)
    with (
        run_lock(store) if store else nullcontext(),
        orderly_stop(time_limit_of(run)) as stopper,
        threadpool_limits(1),
    ):
        seed = run_seed(store, run.get("seed"))
        settings = {"sampler": "sequential Monte Carlo", "chains": chains, **asdict(effort)}
        template = template.assign_attrs(settings=settings, seed=seed)
        saved = None
        if store:
            require_same_study(store, template, groups)
            saved = load_checkpoint(store)
        ensemble = Ensemble(target, effort, seed, chains, run.get("steps"), saved and saved[0])
        record = _Record(ensemble, template, groups, store, stopper, saved)
        return record.publish(ensemble.status() or _advance(ensemble, record, stopper, run))


def _advance(ensemble: Ensemble, record: "_Record", stopper: Stopper, run: RunOptions) -> str:
    """Run rounds until there is a reason to stop, and give it."""
    record.publish("running")
    with (
        open_tasks(ensemble.target, run, most=ensemble.most_tasks) as tasks,
        progress_bar("Sampling", show=run.get("progress", False)) as update,
    ):
        while not (status := ensemble.status() or stopper.reason):
            update(*ensemble.progress())
            records, walks = ensemble.plan()
            if paths := tasks.map(walk, [(plan,) for plan in walks], stop=lambda: stopper.reason):
                ensemble.accept(records, paths)
                record.save()
        if status in ("converged", "steps"):
            update(1.0, status)
    return status


class _Record:
    """The run as it is kept: a checkpoint every round, and the draws now and then."""

    def __init__(
        self,
        ensemble: Ensemble,
        template: xr.Dataset,
        groups: Groups,
        store: Path | None,
        stopper: Stopper,
        saved: Checkpoint | None,
    ) -> None:
        self.ensemble, self.template, self.groups = ensemble, template, groups
        self.store, self.stopper = store, stopper
        self.earlier = saved[1]["seconds"] if saved else 0.0
        self.published = 0.0

    def _checkpoint(self) -> Checkpoint:
        return self.ensemble.arrays(), {"seconds": self.earlier + self.stopper.seconds}

    def save(self) -> None:
        if self.store is None:
            return
        save_checkpoint(self.store, *self._checkpoint())
        if self.ensemble.arrived and self.stopper.seconds > self.published + _PUBLISH_SECONDS:
            self.publish("running")

    def publish(self, status: str) -> xr.Dataset:
        checkpoint = self._checkpoint()
        posterior = self.ensemble.posterior(self.template, status).assign_attrs(checkpoint[1])
        self.published = self.stopper.seconds
        return write_posterior(self.store, posterior, self.groups, checkpoint=checkpoint)
