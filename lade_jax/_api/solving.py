"""From the checked arguments of a front door to a search, and through it."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._api.arguments import budget_of, run_seeds, target_of, until_of, within_of
from lade_jax._api.presets import PRESETS
from lade_jax._api.reporting import report
from lade_jax._api.statement import read_guesses
from lade_jax._core import batches, memory
from lade_jax._core.parameters import Config
from lade_jax._local.space import Space
from lade_jax._paper.parameters import Params
from lade_jax._problem import workers as working
from lade_jax._problem.evaluators import PythonEvaluator, TracedEvaluator
from lade_jax._problem.objective import Goal
from lade_jax._problem.tracing import trace
from lade_jax._search import driver
from lade_jax._search.checkpoint import Checkpoint
from lade_jax._search.engine import Engine
from lade_jax._search.prover import Prover
from lade_jax._search.run import Run, Task
from lade_jax._search.search import Search

_FEW_RUNS = 16  # which fit in any memory
_FEW_RESIDUALS = 10**4  # with more, a traced fit is as costly as a Python function


class Setup(NamedTuple):
    """Runs that have evaluated nothing, and the engine that they may call on."""

    runs: list[Run]
    engine: Engine


def traced_goal(goal: Goal, options: dict[str, Any]) -> TracedEvaluator | None:
    """None if it is to be called from Python."""
    jit = options["jit"]
    for name in ("workers", "jac"):
        if options[name] not in (None, False):
            if jit:
                raise ValueError(
                    f"{name} is for a function called from Python. Leave out jit=True."
                )
            jit = False
    return trace(goal, jit)


def set_up(
    goal: Goal,
    settings: list[Params],
    runs: int,
    wants_engine: bool,
    options: dict[str, Any],
    traced: TracedEvaluator | None,
    lent: list[np.ndarray] | None = None,
) -> Setup:
    """So many `runs` of each setting. `lent` has more of the user's points to start each from."""
    config, variables = options["config"], goal.variables
    if not (config is None or isinstance(config, Config)):
        raise TypeError(f"config is {config!r:.60}. Pass a lade_jax.Config.")
    dim, preset, config = len(variables.free), PRESETS[options["preset"]], config or Config()
    for params in settings:
        config = config.fitted_to(dim, params)
    if (count := runs * len(settings)) > _FEW_RUNS:
        memory.check_memory(batches.shapes(preset, dim, settings[0], config, count))
    asked: dict[str, Any] = {
        "budget": budget_of(options["budget"], dim, goal.residuals),
        "until": until_of(options["until"]),
        "target": -goal.sign * target_of(options.get("target"), bool(goal.equations)),
        "within": within_of(options.get("within"), bool(goal.equations)),
        "capacity": config.peaks_for(dim),
        "seeks_roots": goal.equations > 0,
        "wants_engine": wants_engine,
    }
    asked["is_short"] = asked["until"] > 0 and options["budget"] is None
    seeds = np.tile(run_seeds(options["seed"], runs), (len(settings), 1))
    space = Space.plain(
        variables.box,
        goal.limits,
        wraps=variables.periodic[variables.free],
        is_whole=variables.integrality[variables.free],
        residuals=goal.residuals * goal.is_plain_fit,
        gives_residuals=goal.is_plain_fit and not (traced or goal.jac),
    )
    has_derivatives = space.is_real.any() and bool(traced.has_derivatives if traced else goal.jac)
    space = dataclasses.replace(space, has_derivatives=bool(has_derivatives))
    is_cheap = bool(traced) and goal.residuals <= _FEW_RESIDUALS
    guesses, tasks = read_guesses(options["x0"], variables, config.peaks_for(dim)), []
    for place, params in enumerate(settings):
        own = space.confine(
            np.vstack([guesses, variables.encode(lent[place])]) if lent else guesses
        )
        prover = _prover(goal, traced and traced.alone(place * runs), wants_engine, options)
        tasks.append(Task(space, params, guesses=own, prover=prover, is_cheap=is_cheap, **asked))
    fresh = [
        Run.fresh(tasks[n // runs], np.random.default_rng(seed)) for n, seed in enumerate(seeds)
    ]
    return Setup(fresh, Engine(preset, config, seeds, traced))


def _prover(
    goal: Goal, traced: TracedEvaluator | None, wants_engine: bool, options: dict[str, Any]
) -> Prover | None:
    """A call that asks for LADE is left to it, unless it also asks for a proof."""
    if not isinstance(prove := options.get("prove", False), bool | np.bool_ | None):
        raise TypeError(f"prove is {prove!r:.60}. Pass True, False or None.")
    if not (prove or (prove is None and traced and not wants_engine)):
        return None
    may_stop = options["budget"] is None or options["until"] is not None
    return Prover(goal, traced, bool(prove), may_stop, options["progress"])


def solve(
    goal: Goal, setup: Setup, options: dict[str, Any], callback: Callable[..., Any] | None = None
) -> tuple[Search, str | None]:
    """Run the search. Also return its status, if it has not run to its end."""
    traced, store = setup.engine.traced, None
    workers = None if options["workers"] is None else working.check(options["workers"])
    if goal.manner.evaluated:  # so that a function with side effects is called `nfev` times
        setup.runs[0].charge(*goal.manner.evaluated)
        goal.manner.checks -= 1
    if options["checkpoint"] is None:
        search = Search(*setup)
    else:
        store = Checkpoint(goal, *setup, options)
        search = store.resume()
    so_far = functools.partial(report, goal, search)
    stops = callback and (lambda: driver.stops(callback, so_far("running")))
    with working.spreading(goal, workers) as spread, driver.keeping(so_far, store, search):
        evaluate = traced or PythonEvaluator(goal, spread)
        return search, driver.finish(search, evaluate, stops, store, options["progress"])
