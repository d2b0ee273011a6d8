"""From the checked arguments of a front door to a search, and through it."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from lade_jax._calls import driver, polish
from lade_jax._core import batches, memory
from lade_jax._core.parameters import Config
from lade_jax._evaluation.evaluators import PythonEvaluator, TracedEvaluator
from lade_jax._evaluation.tracing import trace
from lade_jax._evaluation.workers import spreading
from lade_jax._local.space import Space
from lade_jax._problem.arguments import (
    budget_of,
    goal_of,
    options_of,
    our_settings,
    run_seeds,
    target_of,
    until_of,
    within_of,
)
from lade_jax._problem.objective import Goal
from lade_jax._problem.options import Options
from lade_jax._problem.presets import PRESETS
from lade_jax._problem.statement import read_guesses
from lade_jax._reporting.searches import report
from lade_jax._reporting.uncertainty import with_error_bars
from lade_jax._results.result import Result
from lade_jax._runs.prover import Prover
from lade_jax._runs.run import Run, Task
from lade_jax._search.engine import Engine
from lade_jax._search.search import Search
from lade_jax._storage.checkpoint import Checkpoint

_WORTH_COMPILING = 8192  # descents of all runs, which take the host as long as compiling does
_LANES_A_RUN = 16  # in a call for derivatives
_FEW_RUNS = 16  # which fit in any memory
_FEW_RESIDUALS = 10**4  # with more, a traced fit is as costly as a Python function


class Setup(NamedTuple):
    """Runs that have evaluated nothing, and the engine that they may call on."""

    runs: list[Run]
    engine: Engine


def optimize(declared: type, given: Any, **others: Any) -> Result:
    """Serve a front door that solves one problem. The arguments are those of `options_of`."""
    options = options_of(declared, given, **others)
    goal = goal_of(options)
    with our_settings():
        traced = traced_goal(goal, options)
        result = report(goal, *solve(goal, set_up(goal, options, traced), options))
        return finished(result, goal, traced, options)


def traced_goal(goal: Goal, options: Options) -> TracedEvaluator | None:
    """None if it is to be called from Python."""
    python_only = [name for name in ("workers", "jac") if options[name] not in (None, False)]
    if python_only and options["jit"]:
        raise ValueError(
            f"{python_only[0]} is for a function called from Python. Leave out jit=True."
        )
    traced = None if python_only else trace(goal, options["jit"])
    if options["polish"]:
        polish.require_gradient(goal, traced)
    return traced and traced.widened(_LANES_A_RUN * options["runs"])


def set_up(goal: Goal, options: Options, traced: TracedEvaluator | None, lent: Any = None) -> Setup:
    """The runs of each setting. `lent` has more of the user's points to start each setting from."""
    settings, runs = options["settings"], options["runs"]
    config, variables = options["config"], goal.variables
    if not (config is None or isinstance(config, Config)):
        raise TypeError(f"config is {config!r:.60}. Pass a lade_jax.Config.")
    dim, preset, config = len(variables.free), PRESETS[options["preset"]], config or Config()
    for params in settings:
        config = config.fitted_to(dim, params)
    if (count := runs * len(settings)) > _FEW_RUNS:
        memory.check_memory(batches.shapes(preset, dim, settings[0], config, count))
    until, seeks_roots = until_of(options["until"]), goal.equations > 0
    seeds = run_seeds(options["seed"], runs)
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
    make_task = functools.partial(
        Task,
        space,
        budget=budget_of(options["budget"], dim, goal.residuals),
        until=until,
        target=-goal.sign * target_of(options["target"], seeks_roots),
        within=within_of(options["within"], seeks_roots),
        capacity=config.peaks_for(dim),
        seeks_roots=seeks_roots,
        is_cheap=bool(traced) and goal.residuals <= _FEW_RESIDUALS,
        is_short=until > 0 and options["budget"] is None,
        ends_when_sure=not (until or options["budget"] or options["wants_engine"]),
        magnitudes=options["magnitudes"],
        wants_engine=options["wants_engine"],
        queues_from=_WORTH_COMPILING / count if count > 1 else np.inf,
    )
    x0, fresh = read_guesses(options["x0"], variables, config.peaks_for(dim)), []
    for place, params in enumerate(settings):
        guesses = space.confine(np.vstack([x0, variables.encode(lent[place])]) if lent else x0)
        prover = _prover(goal, traced and traced.alone(place * runs), options)
        task = make_task(params, guesses=guesses, prover=prover)
        fresh += [Run.fresh(task, np.random.default_rng(seed)) for seed in seeds]
    return Setup(fresh, Engine(preset, config, np.tile(seeds, (len(settings), 1)), traced))


def _prover(goal: Goal, traced: TracedEvaluator | None, options: Options) -> Prover | None:
    """A call that asks for LADE is left to it, unless it also asks for a proof."""
    if not isinstance(prove := options["prove"], bool | np.bool_ | None):
        raise TypeError(f"prove is {prove!r:.60}. Pass True, False or None.")
    if not (
        prove
        or (prove is None and traced and not (options["wants_engine"] or options["magnitudes"]))
    ):
        return None
    may_stop = options["budget"] is None or options["until"] is not None
    return Prover(goal, traced, bool(prove), may_stop, options["progress"])


def solve(goal: Goal, setup: Setup, options: Options) -> tuple[Search, str | None]:
    """Run the search. Also return its status, if it has not run to its end."""
    callback, store = options["callback"], None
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
    with spreading(goal, options["workers"]) as spread, driver.keeping(so_far, store, search):
        evaluate = setup.engine.traced or PythonEvaluator(goal, spread)
        return search, driver.finish(search, evaluate, stops, store, options["progress"])


def finished(
    result: Result, goal: Goal, traced: TracedEvaluator | None, options: Options, case: int = 0
) -> Result:
    """The result of a search, polished if that was asked for, and with error bars for a fit."""
    if options["polish"] and traced:
        result = polish.polish(result, goal, traced.alone(case))
    if goal.residuals:
        return with_error_bars(result, goal, traced, bool(options["absolute_sigma"]), case)
    return result
