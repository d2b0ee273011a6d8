"""Solving one piece of an experiment. The same code runs in a local worker and on a cluster."""

import dataclasses
import platform
from collections.abc import Callable
from importlib import metadata
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments import _importing
from lade_experiments import _problems as problems
from lade_experiments._running import driving, own_algorithm, variants
from lade_experiments._running.experiment import Experiment, RunId
from lade_experiments._running.pieces import Piece
from lade_experiments._running.trace_cache import Stored
from lade_experiments._scoring import robust
from lade_experiments._scoring.competition import Event
from lade_experiments._scoring.scores import evaluate, score_run
from lade_experiments._scoring.verdicts import judge
from lade_jax._for_experiments import PRESETS, batches, most_runs, our_settings, placement

Record = dict[str, Any]

_COUNTS = "evaluations", "idle_ticks", "lifetimes", "dropped_peaks", "dropped_optima"
_MAX_DECISIONS = 4096
_MOST_LANES = 2**16  # on a device


def solve(
    piece: Piece, progress: Callable[[int], Any] | None = None, keeps_traces: bool = False
) -> dict[str, Any]:
    """Return the piece's records and the environment that made them, as plain data."""
    if piece.functions:
        problems.adopt(piece.functions)
    with our_settings(), placement.scope(), jax.threefry_partitionable(True):
        if piece.algorithm:
            records = _by_own_algorithm(piece, progress)
        else:
            # A stored trace is known by our code alone, so it cannot serve a researcher's.
            is_ours = not (piece.functions or piece.mechanisms)
            with _importing.blaming("--mechanisms", piece.mechanisms):
                records = _by_engine(piece, progress, keeps_traces and is_ours)
    return {"environment": environment(), "runs": records}


def _by_own_algorithm(piece: Piece, progress: Callable[[int], Any] | None) -> list[Record]:
    task, records = _tasks(piece, [piece.problem])[0][0], []
    keys = run_keys(piece.seed, piece.problem, np.array([run_id.run for run_id in piece.ids]))
    (changes,) = piece.changes.values()
    runs = own_algorithm.run(piece.algorithm, changes, task, keys)
    for run_id, found in zip(piece.ids, runs, strict=True):
        order, values = np.argsort(found.found_at, kind="stable"), evaluate(task, found.x)
        optima = [_optimum(found.found_at[n], found.x[n], values[n]) for n in order]
        counts = dict.fromkeys(_COUNTS, 0) | {"evaluations": found.evaluations}
        records.append(_scored(piece, run_id, optima, counts))
        if progress:
            progress(task.budget)
    return records


def _by_engine(
    piece: Piece, progress: Callable[[int], Any] | None, keeps_traces: bool
) -> list[Record]:
    # A device with one lane would get another program, which rounds differently. Equal shares
    # keep the batch on the devices between chunks.
    devices = len(placement.devices())
    lanes = max(-(-piece.lanes // devices), 2) * devices
    ids = [piece.ids[lane % len(piece.ids)] for lane in range(lanes)]
    (numbers, settings, runs), dim = np.transpose(ids), problems.dim(piece.problem)
    tasks, objective = _tasks(piece, numbers.tolist())
    by_setting = {
        setting: variants.params_of(piece.preset, dim, changes)
        for setting, changes in piece.changes.items()
    }
    params = jax.tree.map(lambda *values: np.stack(values), *map(by_setting.get, settings))
    config = _config(piece.preset, piece.is_judged).fitted_to(dim, params)
    bounds, budgets = (np.array([getattr(t, name) for t in tasks]) for name in ("bounds", "budget"))
    preset, options = PRESETS[piece.preset], driving.options_for(piece.preset)
    name = f"{piece.preset} for {problems.group(piece.problem, mixes=True)}"
    stored = Stored(name) if keeps_traces else None
    keys = run_keys(piece.seed, numbers, runs)
    states = batches.start(preset, bounds, keys, params, budgets, config)
    if piece.mechanisms:
        preset = preset._replace(mechanisms=variants.load(piece.mechanisms))
    advance = batches.stepper(preset, *objective, options=options, wrap=stored)
    reported = 0
    for states in driving.chunks(advance, states):  # noqa: B020
        spent = driving.spent(states) * len(piece.ids) // lanes
        if progress:
            progress(spent - reported)
        reported = spent
    outcomes = driving.outcomes(states)
    return [_record(piece, *pair) for pair in zip(piece.ids, outcomes, strict=False)]


def most_lanes(experiment: Experiment, dim: int) -> int:
    """How many runs of an experiment a piece may have on this process's devices."""
    config = _config(experiment.preset, bool(experiment.judged))
    return lanes_that_fit(experiment.preset, dim, experiment.params(0, dim), config)


def lanes_that_fit(preset: str, dim: int, params: lade_jax.Params, config: lade_jax.Config) -> int:
    """How many runs fit into three quarters of the memory of this process's devices."""
    with our_settings():
        one_run = batches.shapes(PRESETS[preset], dim, params, config.fitted_to(dim, params), 1)
    devices = len(placement.devices())
    return int(np.clip(most_runs(one_run) // devices * 3 // 4, 1, _MOST_LANES)) * devices


@jax.jit
def run_keys(seed: Any, problem: Any, runs: Any) -> jax.Array:
    """The key of a run depends on the seed, the problem and the run's number alone."""
    key = jax.random.key(seed, impl="threefry2x32")
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.broadcast_to(problem, runs.shape))
    return jax.vmap(jax.random.fold_in)(keys, runs)


def environment() -> dict[str, Any]:
    """The versions and the device of this process."""
    versions = {"python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("lade-jax", "jax", "jaxlib", "numpy")}
    device = placement.devices()[0]
    return {
        "versions": versions,
        "device": {"platform": device.platform, "kind": device.device_kind},
        "machine": platform.machine(),
    }


def events_of(record: Record) -> list[Event]:
    """A run's solutions as lines of the competition's format."""
    return [Event(tuple(row["x"]), row["value"], row["evaluation"], 1) for row in record["optima"]]


def _config(preset: str, is_judged: bool) -> lade_jax.Config:
    config = driving.config_for(preset)
    return dataclasses.replace(config, max_lifetimes=_MAX_DECISIONS * is_judged)


def _tasks(piece: Piece, numbers: list[int]) -> tuple[list[Any], tuple[Any, ...]]:
    """Each lane's problem; and the objective with its arguments, as `batches.stepper` wants."""
    tasks: list[Any]
    if problems.is_tunable(piece.problem):
        tasks = [problems.get_tunable(number, piece.data) for number in numbers]
        landscapes = jax.tree.map(lambda *own: np.stack(own), *(task.landscape for task in tasks))
        kinds = [task.family for task in tasks]
        objective: tuple[Any, ...] = problems.tunable_objective, kinds[0], landscapes
    else:
        tasks = [problems.get(number) for number in numbers]
        family = tuple(sorted({*numbers})) if piece.is_mixed else problems.family(piece.problem)
        kinds = [family.index(number) for number in numbers]
        objective = problems.objective_of(family), kinds[0]
    tasks = [problems.with_budget(task, piece.budget) for task in tasks]
    return tasks, (*objective, np.array(kinds)) if piece.is_mixed else objective


def _record(piece: Piece, run_id: RunId, found: Any) -> Record:
    counts = {name: int(getattr(found, name)) for name in _COUNTS}
    record = _scored(piece, run_id, optima_of(found), counts)
    if piece.is_judged:
        record["verdicts"] = judge(problems.get(run_id.problem), found.trace)
    return record


def _scored(
    piece: Piece, run_id: RunId, optima: list[dict[str, Any]], counts: dict[str, int]
) -> Record:
    record = run_id._asdict() | {"optima": optima} | counts
    if problems.is_tunable(run_id.problem):
        x, values = (np.array([row[name] for row in optima]) for name in ("x", "value"))
        score = robust.score_run(problems.get_tunable(run_id.problem, piece.data), x, values)
        return record | {"score": score._asdict()}
    task = problems.with_budget(problems.get(run_id.problem), piece.budget)
    score_in_time = score_run(task, events_of(record))
    return record | {"score": dataclasses.asdict(score_in_time)}


def optima_of(found: Any) -> list[dict[str, Any]]:
    """One point for each optimum, in the order obtained: its first fully refined copy."""
    rows = driving.first_copies(found)
    return [_optimum(*row) for row in sorted(rows, key=lambda row: row[0])]


def _optimum(at: Any, x: np.ndarray, value: Any) -> dict[str, Any]:
    return {"x": x.tolist(), "value": float(value), "evaluation": int(at)}
