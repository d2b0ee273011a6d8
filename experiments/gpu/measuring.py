"""The jobs of the check. Each runs on JAX's default device, in float64, and returns a row."""

import dataclasses
import functools
import importlib
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial.distance import cdist

import lade_functions
import lade_jax
from lade_experiments._running import driving, pieces, solving, workers
from lade_experiments._running.experiment import Experiment, Setting
from lade_jax._for_experiments import PRESETS, batches

from .supervising import Row, Turn

_RATE_PROBLEM, _RATE_SECONDS = 6, 3.0
_POPULATION = 20  # as in the benchmark of speed
_LEAST_PEAKS = 64
_BYTES_A_JOB = 3 * 10**9  # of the host's memory
_MOST_JOBS = 12


def describe(turn: Turn, functions: list[int]) -> Row:
    """The device, the versions, the dimensions of the table's functions, and the jobs that fit."""
    device = jax.devices()[0]
    return {
        "name": device.device_kind,
        "platform": device.platform,
        "gigabytes": (device.memory_stats() or {}).get("bytes_limit", 0) / 1e9,
        "jax": jax.__version__,
        "has_evosax": _imports("evosax.algorithms"),
        "dims": sorted({lade_functions.problem(number).dim for number in functions}),
        "jobs": min(workers.most_processes(_BYTES_A_JOB), _MOST_JOBS),
    }


def _imports(module: str) -> bool:
    try:
        return bool(importlib.import_module(module))
    except ImportError:
        return False


def optima(turn: Turn, preset: str, function: int, runs: int, budget: int) -> Row:
    """How many true optima each run finds, and whether the runs are sound.

    They are if each spends its budget, and the CPU confirms the values of its optima.
    """
    task = lade_functions.problem(function)
    config, budget = driving.config_for(preset), min(budget, task.budget)
    runs = min(runs, _room(preset, task, config))
    *_, states = driving.chunks(*_batch(preset, task, runs, budget, config))
    outcomes = driving.outcomes(states)
    reported = [(run.x[run.is_optimum], run.value[run.is_optimum]) for run in outcomes]
    x, claimed = map(np.concatenate, zip(*reported, strict=True))
    with jax.default_device(jax.devices("cpu")[0]):
        is_sound = np.allclose(jax.jit(jax.vmap(task.function))(x), claimed, rtol=0, atol=1e-6)
    is_sound &= all(run.evaluations == budget for run in outcomes)
    exact = (x[task.peak_value - values <= 1e-5] for x, values in reported)
    found = [int(np.any(cdist(task.optima, x) <= task.radius, axis=1).sum()) for x in exact]
    return {"found": found, "pr": np.mean(found) / len(task.optima), "is_sound": bool(is_sound)}


class _OutOfTimeError(Exception):
    """Ends a piece from within its report of progress."""


def table(turn: Turn, functions: list[int], dim: int, runs: int) -> Row:
    """The part of the paper's table in one dimension, solved as `lade bench` does on a card.

    If the turn ends first, `share` tells how far it got, and the time is extrapolated.
    """
    tasks = [task for task in map(lade_functions.problem, functions) if task.dim == dim]
    setting = Setting("", {}, tuple(task.number for task in tasks))
    experiment = Experiment("bench", (setting,), runs, seed=0)
    room = workers.room_on_cards(experiment)
    began, spent = time.perf_counter(), 0
    times: dict[str, float] = {}

    def progress(evaluations: int) -> None:
        nonlocal spent
        spent += evaluations
        if not times:  # the first chunk is one block, so its time is that of compiling
            times["compiling"] = time.perf_counter() - began
            times["allowed"] = turn()
            times["start"] = time.perf_counter()
        times["running"] = time.perf_counter() - times["start"]
        if times["running"] > times["allowed"] and spent < runs * sum(budgets):
            raise _OutOfTimeError

    budgets, row = [task.budget for task in tasks], {"functions": setting.problems, "runs": runs}
    try:
        # The record of versions needs the library to be installed.
        with mock.patch.object(solving, "environment", dict):
            solved = [solving.solve(piece, progress) for piece in pieces.cut(experiment, (), room)]
        times["running"] = time.perf_counter() - times["start"]
        known = {task.number: len(task.optima) for task in tasks}
        records = (record for piece in solved for record in piece["runs"])
        row["pr"] = np.mean([run["score"]["found"][-1] / known[run["problem"]] for run in records])
    except _OutOfTimeError:
        pass
    # Lanes keep pace with each other, and the batch lasts as long as the largest budget.
    marks = np.unique([0, *budgets])
    share = np.interp(spent, runs * np.minimum.outer(marks, budgets).sum(axis=1), marks / marks[-1])
    return row | {
        "compile_seconds": times["compiling"],
        "share": share,
        "run_seconds": times["running"] / share,
    }


def engine_rate(turn: Turn, lanes: int) -> Row:
    """Evaluations a second of `paper`. To fit the memory it cuts the tables, then the lanes."""
    task, config = lade_functions.problem(_RATE_PROBLEM), driving.config_for("paper")
    peaks, tables = config.peaks_for(task.dim), 1.0
    while _room("paper", task, config) < lanes and peaks > _LEAST_PEAKS:
        peaks, tables = peaks // 2, tables / 2
        config = dataclasses.replace(config, max_peaks=peaks, history_size=config.history_size // 2)
    lanes = min(lanes, _room("paper", task, config))
    chunks = driving.chunks(*_batch("paper", task, lanes, task.budget, config), seconds=0.2)
    rate = _rate(turn, (driving.spent(states) for states in chunks))
    return {"lanes": lanes, "tables": tables, "rate": rate}


def evosax_rate(turn: Turn, lanes: int) -> Row:
    """Evaluations a second of evosax's differential evolution, with a run in each lane."""
    from evosax.algorithms import DifferentialEvolution

    task = lade_functions.problem(_RATE_PROBLEM)
    solver = DifferentialEvolution(population_size=_POPULATION, solution=jnp.zeros(task.dim))
    params, (lower, upper) = solver.default_params, task.bounds.T

    def costs(points: jax.Array) -> jax.Array:
        return -jax.vmap(task.function)(jnp.clip(points, lower, upper))

    def begin(key: jax.Array) -> Any:
        points = jax.random.uniform(key, (_POPULATION, task.dim), float, lower, upper)
        return key, solver.init(key, points, costs(points), params)

    def generation(_: int, carry: Any) -> Any:
        key, asking, telling = jax.random.split(carry[0], 3)
        points, state = solver.ask(asking, carry[1], params)
        return key, solver.tell(telling, points, costs(points), state, params)[0]

    # Many generations a call, so that the host does not set the pace; fewer in a wide batch.
    generations = int(np.clip(2**15 // lanes, 4, 256))
    advance = jax.jit(jax.vmap(functools.partial(jax.lax.fori_loop, 0, generations, generation)))

    def totals() -> Iterator[int]:
        # The first call fixes the weak types of the state, so the second may compile again.
        states = advance(jax.jit(jax.vmap(begin))(jax.random.split(jax.random.key(0), lanes)))
        for calls in itertools.count():
            states = jax.block_until_ready(advance(states))
            yield calls * generations * lanes * _POPULATION

    return {"lanes": lanes, "rate": _rate(turn, totals())}


def _rate(turn: Turn, totals: Iterator[int]) -> float:
    """From work that yields its evaluations so far. It has compiled by the first of them."""
    first = last = next(totals)
    seconds, began = min(turn(), _RATE_SECONDS), time.perf_counter()
    for last in totals:  # noqa: B007
        if time.perf_counter() - began > seconds:
            break
    return (last - first) / (time.perf_counter() - began)


def _room(preset: str, task: lade_functions.Problem, config: lade_jax.Config) -> int:
    """The runs that the command would give this device. Their state takes 15% of its memory."""
    params = lade_jax.default_params(task.dim, preset)
    return solving.lanes_that_fit(preset, task.dim, params, config)


def _batch(
    preset: str, task: lade_functions.Problem, runs: int, budget: int, config: lade_jax.Config
) -> tuple[Callable[..., lade_jax.State], lade_jax.State]:
    """What advances a batch, and the batch."""
    keys, params = (
        jax.random.split(jax.random.key(0), runs),
        lade_jax.default_params(task.dim, preset),
    )
    advance = batches.stepper(
        PRESETS[preset], lambda x, _: task.function(x), (), options=driving.options_for(preset)
    )
    return advance, batches.start(PRESETS[preset], task.bounds, keys, params, budget, config)
