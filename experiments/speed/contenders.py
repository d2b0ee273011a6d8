"""One measurement: `python contenders.py CASE` prints its times and memory as JSON."""

import functools
import json
import resource
import runpy
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from racers import quickest_scalar
from scipy.optimize import differential_evolution

import lade_functions
import lade_jax
from lade_experiments._running import driving
from lade_experiments._running.pieces import LANES_ON_CPU
from lade_experiments._running.solving import run_keys
from lade_functions import Problem
from lade_jax._for_experiments import PRESETS, batches

# A contender compiles, then returns the work to time. That returns its number of evaluations.
Work = Callable[[], int]

_REFERENCE = Path(__file__).parents[2] / "tests" / "reference.py"


def engine(task: Problem, runs: int, budget: int, lanes: int = 0) -> Work:
    """Our runs in one vmapped call, or in calls of `lanes` runs, the last of them padded."""
    lanes, params = lanes or runs, lade_jax.default_params(task.dim)
    advance = batches.stepper(
        PRESETS["paper"], lambda x, _: task.function(x), (), options=driving.options_for("paper")
    )

    def start(first: int) -> lade_jax.State:
        keys = run_keys(0, task.number, (first + np.arange(lanes)) % runs + 1)
        return batches.start(PRESETS["paper"], task.bounds, keys, params, budget, lade_jax.Config())

    def solve(first: int) -> int:
        *_, states = driving.chunks(advance, start(first))
        return sum(int(found.evaluations) for found in driving.outcomes(states)[: runs - first])

    driving.outcomes(advance(start(0), 1))
    return lambda: sum(map(solve, range(0, runs, lanes)))


def engine_in_pieces(task: Problem, runs: int, budget: int) -> Work:
    """The same, cut as the `lade` command cuts many runs on a CPU."""
    return engine(task, runs, budget, LANES_ON_CPU)


def floor(task: Problem, runs: int, budget: int) -> Work:
    """The objective alone, in a jitted loop, on `runs` points at a time."""
    lower, upper = task.bounds.T
    points = jax.random.uniform(jax.random.key(0), (64, runs, task.dim), float, lower, upper)

    @jax.jit
    def loop(ticks: int) -> jax.Array:
        def tick(index: jax.Array, total: jax.Array) -> jax.Array:
            return total + jax.vmap(task.function)(points[index % len(points)])

        return jax.lax.fori_loop(0, ticks, tick, jnp.zeros(runs))

    loop(1)
    return lambda: len(loop(budget).block_until_ready()) * budget


def evosax(
    name: str, population: int, is_double: bool, task: Problem, runs: int, budget: int
) -> Work:
    """One of evosax's solvers under `vmap`. The objective is in float64 for all."""
    from evosax import algorithms

    precision, (lower, upper) = functools.partial(jax.enable_x64, is_double), task.bounds.T
    with precision():
        solver = getattr(algorithms, name)(population_size=population, solution=jnp.zeros(task.dim))
        params = solver.default_params

    def costs(points: jax.Array) -> jax.Array:
        inside = jnp.clip(points.astype(float), lower, upper)
        return -jax.vmap(task.function)(inside).astype(points.dtype)

    def one_run(key: jax.Array, generations: int) -> jax.Array:
        def generation(index: jax.Array, state: Any) -> Any:
            own = jax.random.fold_in(key, index)
            with precision():
                points, state = solver.ask(own, state, params)
            values = costs(points)
            with precision():
                return solver.tell(own, points, values, state, params)[0]

        kind = jnp.float64 if is_double else jnp.float32
        points = jax.random.uniform(key, (population, task.dim), kind, lower, upper)
        given = [points[0]] if name == "CMA_ES" else [points, costs(points)]
        with precision():
            state = solver.init(key, *given, params)
        return jax.lax.fori_loop(1, generations, generation, state).best_fitness

    keys, loop = jax.random.split(jax.random.key(0), runs), jax.jit(jax.vmap(one_run, (0, None)))
    loop(keys, 1)
    return lambda: len(loop(keys, budget // population).block_until_ready()) * budget


def scipy(task: Problem, runs: int, budget: int) -> Work:
    """SciPy's `differential_evolution`, started again whenever it converges."""
    function = quickest_scalar(task)

    def work() -> int:
        spent = 0
        while spent < budget:
            spent += differential_evolution(
                lambda x: -function(x),
                task.bounds,
                maxiter=(budget - spent) // (15 * task.dim),
                polish=False,
                seed=spent,
            ).nfev
        return spent

    return work


def numpy(task: Problem, runs: int, budget: int) -> Work:
    """The plain NumPy LADE that the tests keep."""
    lade, function = runpy.run_path(str(_REFERENCE))["Lade"], quickest_scalar(task)

    def work() -> int:
        solver = lade(function, task.bounds, budget, seed=0)
        solver.run()
        return solver.spent

    return work


def python(task: Problem, runs: int, budget: int) -> Work:
    """`minimize` on Himmelblau's function in plain Python, whose own time is about 1 µs."""

    def himmelblau(x: np.ndarray) -> float:
        a, b = x.tolist()
        return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2

    lade_jax.minimize(himmelblau, task.bounds, budget=100, jit=False)
    return lambda: lade_jax.minimize(himmelblau, task.bounds, budget=budget, jit=False).nfev


CONTENDERS: dict[str, Callable[..., Work]] = {
    each.__name__: each for each in (engine, engine_in_pieces, floor, scipy, numpy, python)
} | {
    f"{label}, float{bits}": functools.partial(evosax, name, population, bits == 64)
    for label, name, population in [("DE", "DifferentialEvolution", 20), ("CMA-ES", "CMA_ES", 16)]
    for bits in (32, 64)
}


def measure(
    contender: str, problem: int, dim: int, runs: int, budget: int, repeats: int
) -> dict[str, float]:
    """Time one case. Problem 0 is composition 4 in `dim` dimensions."""
    with jax.enable_x64():
        task = (
            lade_functions.problem(problem)
            if problem
            else lade_functions.composition_instance(4, dim, seed=0)
        )
        began = time.perf_counter()
        work = CONTENDERS[contender](task, runs, budget)
        compiled = time.perf_counter()
        costs = [_cost(work) for _ in range(repeats)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "microseconds": round(1e6 * min(costs), 3),
        "compile_seconds": round(compiled - began, 1),
        "peak_megabytes": round(peak / (1e6 if sys.platform == "darwin" else 1e3)),
    }


def _cost(work: Work) -> float:
    began = time.perf_counter()
    evaluations = work()
    return (time.perf_counter() - began) / evaluations


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
