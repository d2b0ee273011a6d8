"""Thousands of cases, beside a multistart written by hand: python -m experiments.everyday.many

Every time is that of a fresh process, from the call to the distinct roots, compiling included.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent import futures
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments._reporting.formats import Table

from .by_hand import distinct
from .families import FAMILIES, Family

_STARTS = 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256
_STEPS = 10, 15, 20, 30, 40, 60, 80
_ZERO, _AT_ONCE = 1e-12, 2**13


def _stepper(family: Family) -> Any:
    """Levenberg-Marquardt, vmapped over cases and starts."""
    lower, upper = np.transpose(family.bounds)

    def descend(x: Any, damping: Any, case: Any, steps: int) -> Any:
        def step(_: Any, carry: Any) -> Any:
            x, damping = carry
            residuals, jacobian = family.residuals(x, case), jax.jacfwd(family.residuals)(x, case)
            normal = jacobian.T @ jacobian + damping * jnp.eye(len(x))
            trial = x - jnp.linalg.solve(normal, jacobian.T @ residuals)
            trial = trial if family.periodic else jnp.clip(trial, lower, upper)
            gains = jnp.sum(family.residuals(trial, case) ** 2) < residuals @ residuals
            return jnp.where(gains, trial, x), jnp.where(gains, damping / 5, damping * 5)

        x, damping = jax.lax.fori_loop(0, steps, step, (x, damping))
        return x, damping, abs(family.residuals(x, case)).max() < _ZERO

    program = jax.jit(jax.vmap(jax.vmap(descend, (0, 0, None, None)), (0, 0, 0, None)))

    def advance(x: np.ndarray, damping: np.ndarray, cases: np.ndarray, steps: int) -> Any:
        """In pieces that stay in the cache, which is quicker than all at once."""
        size = _AT_ONCE // x.shape[1]
        pieces = np.arange(len(x) + -len(x) % size).reshape(-1, size) % len(x)
        with jax.enable_x64():
            parts = [program(x[own], damping[own], cases[own], steps) for own in pieces]
        return [np.concatenate(own)[: len(x)] for own in zip(*jax.device_get(parts), strict=True)]

    return advance


def _starts(family: Family, count: int, seed: int, times: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The first so many of each case's, and their damping."""
    shape = count, times * family.size, len(family.bounds)
    lower, upper = np.transpose(family.bounds)
    x = np.random.default_rng(seed).uniform(lower, upper, shape).swapaxes(0, 1)
    return x, np.full(x.shape[:2], 1e-2)


def _roots(family: Family, x: np.ndarray, is_root: np.ndarray) -> list[np.ndarray]:
    x = (x + np.pi) % (2 * np.pi) - np.pi if family.periodic else x
    return [distinct(own[flags]) for own, flags in zip(x, is_root, strict=True)]


def _wrong(family: Family, found: list[np.ndarray], expected: list[np.ndarray]) -> int:
    return sum(not family.is_right(*pair) for pair in zip(found, expected, strict=True))


def best_settings(name: str, seed: int) -> tuple[int, int]:
    """In hindsight, the peer's cheapest starts and steps that leave the fewest cases wrong."""
    family, tried, done = FAMILIES[name], [], 0
    cases, advance = family.cases(family.size), _stepper(family)
    expected, (x, damping) = [*map(family.solutions, cases)], _starts(family, _STARTS[-1], seed)
    for steps in _STEPS:
        x, damping, is_root = advance(x, damping, cases, steps - done)
        done = steps
        for count in _STARTS:
            wrong = _wrong(family, _roots(family, x[:, :count], is_root[:, :count]), expected)
            tried.append((wrong, count * steps, count, steps))
    return min(tried)[2:]


def measure(name: str, seed: int, times: int, settings: tuple[int, int] | None) -> list[Any]:
    """The cases that are wrong, the seconds and the peak MB; with `settings`, of the peer."""
    family = FAMILIES[name]
    cases = family.cases(times * family.size)
    jax.jit(jnp.linalg.inv)(np.eye(2))  # both sides need JAX and LAPACK started
    began = time.perf_counter()
    if settings:
        x, _, is_root = _stepper(family)(
            *_starts(family, settings[0], seed, times), cases, settings[1]
        )
        found = _roots(family, x, is_root)
    else:
        options: dict[str, Any] = {"roots": True, "periodic": family.periodic, "seed": seed}
        batch = lade_jax.solve_many(family.residuals, family.bounds, cases, **options)
        found = [result.x for result in batch.results]
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [_wrong(family, found, [*map(family.solutions, cases)]), seconds, peak // 1024]


def afresh(function: Any, *args: Any) -> Any:
    """Call it in a process of its own."""
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main() -> None:
    """Print four rows for each family."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--names", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    for name in options.names:
        settings, count = afresh(best_settings, name, options.seed), FAMILIES[name].size
        peer = "by hand, {} starts of {} steps".format(*settings)
        for times in (1, 10):
            rows.append(
                [name, times * count, peer, *afresh(measure, name, options.seed, times, settings)]
            )
            rows.append(
                [
                    "",
                    times * count,
                    "solve_many",
                    *afresh(measure, name, options.seed, times, None),
                ]
            )
    header = ["family", "cases", "", "wrong", "seconds", "peak MB"]
    print(Table("many", "Many cases", header, rows).markdown())


if __name__ == "__main__":
    main()
