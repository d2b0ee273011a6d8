"""Solving one piece of an experiment. The same code runs in a local worker and on a cluster."""

import dataclasses
import platform
from collections.abc import Callable
from importlib import metadata
from typing import Any

import jax
import numpy as np

import lade_jax
from lade_experiments import _problems as problems
from lade_experiments._running.experiment import Piece, RunId
from lade_experiments._scoring.competition import Event
from lade_experiments._scoring.scores import score_run
from lade_experiments._scoring.verdicts import judge
from lade_jax._for_experiments import PRESETS, batches

Record = dict[str, Any]

_MAX_DECISIONS = 4096


def solve(piece: Piece, progress: Callable[[int], Any] | None = None) -> dict[str, Any]:
    """Return the piece's records and the environment that made them, as plain data."""
    experiment, task = piece.experiment, problems.get(piece.problem)
    ids = [piece.ids[lane % len(piece.ids)] for lane in range(piece.lanes)]
    each = [experiment.params(run_id.setting, task.dim) for run_id in ids]
    params = jax.tree.map(lambda *values: np.stack(values), *each)
    is_judged = piece.problem in experiment.judged
    config = lade_jax.Config(max_decisions=_MAX_DECISIONS * is_judged).fitted_to(task.dim, params)
    family, preset = problems.family(piece.problem), PRESETS[experiment.preset]
    with jax.enable_x64():
        keys = run_keys(experiment.seed, piece.problem, np.array([run_id.run for run_id in ids]))
        states = batches.start(preset, task.bounds, keys, params, task.budget, config)
        objective, member = problems.objective_of(family), family.index(piece.problem)
        advance = batches.stepper(preset, objective, member, in_place=True)
        reported = 0
        for states in batches.chunks(advance, states):  # noqa: B020
            spent = batches.spent(states) * len(piece.ids) // piece.lanes
            if progress:
                progress(spent - reported)
            reported = spent
        outcomes = batches.outcomes(preset, states)
    records = [_record(*pair, is_judged) for pair in zip(piece.ids, outcomes, strict=False)]
    return {"environment": environment(), "runs": records}


@jax.jit
def run_keys(seed: Any, problem: Any, runs: Any) -> jax.Array:
    """The key of a run depends on the seed, the problem and the run's number alone."""
    key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), problem)
    return jax.vmap(jax.random.fold_in, (None, 0))(key, runs)


def environment() -> dict[str, Any]:
    """The versions and the device of this process."""
    versions = {"python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("lade-jax", "jax", "jaxlib", "numpy")}
    device = jax.local_devices()[0]
    return {
        "versions": versions,
        "device": {"platform": device.platform, "kind": device.device_kind},
        "machine": platform.machine(),
    }


def events_of(record: Record) -> list[Event]:
    """A run's solutions as lines of the competition's format."""
    return [Event(tuple(row["x"]), row["value"], row["evaluation"], 1) for row in record["optima"]]


def _record(run_id: RunId, found: Any, is_judged: bool) -> Record:
    task = problems.get(run_id.problem)
    record = run_id._asdict() | {
        "optima": _optima(found),
        "evaluations": int(found.evaluations),
        "idle_ticks": int(found.idle_ticks),
        "lifetimes": int(found.lifetimes),
        "dropped_peaks": int(found.dropped_peaks),
        "dropped_optima": int(found.dropped_optima),
    }
    record["score"] = dataclasses.asdict(score_run(task, events_of(record)))
    return record | ({"verdicts": judge(task, found.decisions)} if is_judged else {})


def _optima(found: Any) -> list[dict[str, Any]]:
    """One point for each optimum, in the order obtained: its first fully refined copy."""
    rows = []
    for leader in np.flatnonzero(found.is_optimum):
        bar = min(found.value[leader], found.best_value - found.tolerance / 10)
        copies = np.flatnonzero((found.identity == found.identity[leader]) & (found.value >= bar))
        first = copies[np.argmin(found.obtained_at[copies])]
        rows.append((int(found.obtained_at[first]), found.x[first], found.value[first]))
    rows = rows or [(int(found.best_at), found.best_x, found.best_value)]
    return [
        {"x": x.tolist(), "value": float(value), "evaluation": at}
        for at, x, value in sorted(rows, key=lambda row: row[0])
    ]
