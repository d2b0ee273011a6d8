"""Searches for many optima, ours and the peers', each leaving a trace of what it found and when."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import optax

import lade_jax
from lade_experiments._running import driving
from lade_experiments._running.solving import optima_of, run_keys
from lade_functions import Problem
from lade_jax._for_experiments import PRESETS, Search, batches

_CONVERGED = 1e-6  # a tenth of the accuracy that is scored; going deeper would waste their budget
_READINGS = 200  # of a peer's clock
_COLUMNS = "x", "value", "evaluation"


class Setting(NamedTuple):
    """A peer's population, or memory for L-BFGS; and its first step, in box widths."""

    size: int
    step: float


class Trace(NamedTuple):
    """One run. A find is a row of `x` with its value, and the seconds at which it was made."""

    x: np.ndarray
    values: np.ndarray
    seconds: np.ndarray


# A racer compiles, then returns its race: that gives the traces, and the seconds that all took.
Race = Callable[[], tuple[list[Trace], float]]


def ours(preset: str, task: Problem, runs: int, seed: int, setting: None) -> Race:
    """The runs of `lade bench`."""
    own, params = PRESETS[preset], lade_jax.default_params(task.dim, preset)
    keys = run_keys(seed, task.number, np.arange(runs) + 1)
    config = driving.config_for(preset)
    start = functools.partial(batches.start, own, task.bounds, keys, params, task.budget, config)
    advance = batches.stepper(
        own, lambda x, _: task.function(x), (), options=driving.options_for(preset)
    )
    driving.outcomes(advance(start(), 1))

    def race() -> tuple[list[Trace], float]:
        began, clock, spent = time.perf_counter(), [0.0], [np.zeros(runs)]
        for states in driving.chunks(advance, start(), seconds=0.1):
            clock.append(time.perf_counter() - began)
            spent.append(np.array(states.walker.evaluations))
        traces = []
        for found, progress in zip(driving.outcomes(states), np.transpose(spent), strict=True):
            x, values, at = ([row[k] for row in optima_of(found)] for k in _COLUMNS)
            traces.append(Trace(np.array(x), np.array(values), np.interp(at, progress, clock)))
        return traces, clock[-1]

    return race


def front_door(task: Problem, runs: int, seed: int, setting: None) -> Race:
    """`maximize`, with derivatives and no proof. If LADE takes over, it compiles on the clock."""
    solve = functools.partial(lade_jax.maximize, task.function, task.bounds, prove=False, seed=seed)
    solve(budget=500)

    def race() -> tuple[list[Trace], float]:
        began, clock, spent, go_on = time.perf_counter(), [0.0], [[0] * runs], Search.go_on

        def timed(search: Search) -> None:
            go_on(search)
            clock.append(time.perf_counter() - began)
            spent.append([run.spent for run in search.runs])

        # A callback would slow the search, as each gets a whole result.
        with mock.patch.object(Search, "go_on", timed):
            found = solve(budget=task.budget, runs=runs).runs
        return [
            Trace(own.x, own.fun, np.interp(own.found_at, progress, clock))
            for own, progress in zip(found, np.transpose(spent), strict=True)
        ], clock[-1]

    return race


def restarted_cma(task: Problem, runs: int, seed: int, setting: Setting) -> Race:
    """evosax's CMA-ES, begun anywhere whenever it has converged."""
    from evosax.algorithms import CMA_ES

    solver = CMA_ES(population_size=setting.size, solution=jnp.zeros(task.dim))
    params, value = solver.default_params.replace(std_init=setting.step), _in_unit_box(task)
    longest = 100 + 50 * (task.dim + 3) ** 2 / setting.size**0.5  # Hansen's limit

    def generation(key: jax.Array, state: Any) -> tuple[Any, ...]:
        points, state = solver.ask(key, state, params)
        inside = jnp.clip(points, 0, 1)
        costs = -jax.vmap(value)(inside) + 1e3 * jnp.sum((points - inside) ** 2, axis=1)
        state = solver.tell(key, points, costs, state, params)[0]
        goes_on = (jnp.ptp(costs) > _CONVERGED) & (state.generation_counter < longest)
        return state, ~goes_on, state.best_solution, -state.best_fitness

    def begin(x: jax.Array) -> Any:
        return solver.init(jax.random.key(0), x, params)

    return _restarting(task, runs, seed, begin, generation, setting.size)


class _Descent(NamedTuple):
    x: jax.Array
    cost: jax.Array
    gradient: jax.Array
    direction: jax.Array
    length: jax.Array
    memory: Any


def multistart_lbfgs(task: Problem, runs: int, seed: int, setting: Setting) -> Race:
    """optax's L-BFGS with exact gradients, which cost it no evaluation.

    It backtracks one trial at a time: with optax's line search, each lane would wait for the rest.
    """
    curvature, value = optax.scale_by_lbfgs(setting.size), _in_unit_box(task)

    def begin(x: jax.Array) -> _Descent:
        return _Descent(x, jnp.array(jnp.inf), 0 * x, 0 * x, jnp.ones(()), curvature.init(x))

    def trial(key: jax.Array, old: _Descent) -> tuple[Any, ...]:
        x = jnp.clip(old.x + old.length * old.direction, 0, 1)
        cost, gradient = jax.value_and_grad(lambda x: -value(x))(x)
        ascent, memory = curvature.update(gradient, old.memory, x)
        is_downhill = jnp.isfinite(old.cost) & (ascent @ gradient > 0)
        steepest = setting.step * gradient / jnp.linalg.norm(gradient)
        new = _Descent(
            x, cost, gradient, -jnp.where(is_downhill, ascent, steepest), jnp.ones(()), memory
        )
        is_taken = cost < old.cost + 1e-4 * jnp.minimum(old.gradient @ (x - old.x), 0)
        state = optax.tree.where(is_taken, new, old._replace(length=old.length / 3))
        has_stalled = ~(jnp.abs(old.cost - cost) > _CONVERGED / 10) | (state.length < 1e-8)
        return state, has_stalled, state.x, -state.cost

    return _restarting(task, runs, seed, begin, trial, 1)


def repelling_cma(task: Problem, runs: int, seed: int, setting: Setting) -> Race:
    """modcma's C++ CMA-ES, whose restarts keep away from its earlier ends. Runs go in turn."""
    from modcma import c_maes

    class Converged(c_maes.restart.Criterion):
        def update(self, parameters: Any) -> None:
            costs = parameters.pop.f  # sorted
            self.met = costs[-1] - costs[0] < _CONVERGED

    modules, value = c_maes.parameters.Modules(), quickest_scalar(task)
    modules.repelling_restart = modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.RESTART
    modules.center_placement = c_maes.options.CenterPlacement.UNIFORM
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    lower, upper = task.bounds.T
    limits = {"budget": task.budget, "lb": lower, "ub": upper, "lambda0": setting.size}

    def one_run(run: int) -> tuple[Trace, float]:
        c_maes.utils.set_seed(1000 * seed + run)
        step = setting.step * float(np.mean(upper - lower))
        search = c_maes.ModularCMAES(
            c_maes.parameters.Settings(task.dim, modules, sigma0=step, **limits)
        )
        converged = Converged("converged")
        search.p.criteria.items.append(converged)
        began, clock, spent = time.perf_counter(), [0.0], [0]
        while search.step(lambda x: -value(x)):
            clock.append(time.perf_counter() - began)
            spent.append(search.p.stats.evaluations)
        ends = [*search.p.stats.solutions, search.p.stats.current_best]
        x, costs, at = zip(*((e.x, e.y, e.e) for e in ends if np.isfinite(e.y)), strict=True)
        # On the clock of all the runs, were they to take turns.
        seconds = runs * np.interp(at, spent, clock)
        return Trace(np.array(x), -np.array(costs), seconds), clock[-1]

    def race() -> tuple[list[Trace], float]:
        traces, seconds = zip(*map(one_run, range(runs)), strict=True)
        return list(traces), sum(seconds)

    return race


def quickest_scalar(task: Problem) -> Callable[[np.ndarray], float]:
    """The problem for a peer that asks for one point at a time: ioh's C++, or ours if quicker."""
    import ioh

    def cost(function: Callable[[np.ndarray], float]) -> float:
        function(task.bounds.mean(axis=1))
        began = time.perf_counter()
        for x in np.linspace(task.bounds[:, 0], task.bounds[:, 1], 500):
            function(x)
        return time.perf_counter() - began

    theirs = ioh.iohcpp.problem.CEC2013.create(1100 + task.number, 1, task.dim)
    choices: list[Callable[[np.ndarray], float]] = [theirs, lambda x: float(task.function(x))]
    return min(choices, key=cost)


def _in_unit_box(task: Problem) -> Callable[[jax.Array], jax.Array]:
    lower, upper = task.bounds.T
    return lambda x: task.function(lower + x * (upper - lower))


def _restarting(
    task: Problem, runs: int, seed: int, begin: Callable, step: Callable, evaluations: int
) -> Race:
    """Vmapped runs of `step`, which spends `evaluations` and gives (state, ended, x, value)."""
    steps, (lower, upper) = task.budget // evaluations // _READINGS, task.bounds.T

    def stretch(state: Any, key: jax.Array) -> tuple[Any, Any]:
        def one(state: Any, drawn: tuple[jax.Array, jax.Array]) -> tuple[Any, Any]:
            state, ended, x, value = step(drawn[0], state)
            return optax.tree.where(ended, begin(drawn[1]), state), (ended, x, value)

        stepping, starting = jax.random.split(key)
        starts = jax.random.uniform(starting, (steps, task.dim))
        return jax.lax.scan(one, state, (jax.random.split(stepping, steps), starts))

    first, *keys = jax.random.split(jax.random.key(seed), (_READINGS + 1, runs))
    start = jax.vmap(lambda key: begin(jax.random.uniform(key, (task.dim,))))(first)
    start = jax.tree.map(lambda leaf: jnp.array(leaf, leaf.dtype), start)  # no weak types
    advance = jax.jit(jax.vmap(stretch)).lower(start, first).compile()

    def race() -> tuple[list[Trace], float]:
        states, clock, finds = start, 0.0, []
        for key in keys:
            began = time.perf_counter()
            states, seen = jax.block_until_ready(advance(states, key))
            took = time.perf_counter() - began
            ended, x, values = map(np.array, seen)
            ended[:, -1] |= key is keys[-1]
            run, turn = np.nonzero(ended & (values > task.peak_value - 1))  # no other can score
            finds.append((run, x[run, turn], values[run, turn], clock + took * (turn + 1) / steps))
            clock += took
        run, x, values, seconds = map(np.concatenate, zip(*finds, strict=True))
        x = lower + np.clip(x, 0, 1) * (upper - lower)
        return [Trace(x[run == n], values[run == n], seconds[run == n]) for n in range(runs)], clock

    return race


RACERS: dict[str, Callable[..., Race]] = {
    "plus": functools.partial(ours, "plus"),
    "paper": functools.partial(ours, "paper"),
    "minimize": front_door,
    "restarted CMA-ES": restarted_cma,
    "multistart L-BFGS": multistart_lbfgs,
    "repelling CMA-ES": repelling_cma,
}
