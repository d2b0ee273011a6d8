"""Time and memory at the limits of size: python -m experiments.everyday.sizes"""

import multiprocessing
import resource
import time
from concurrent import futures
from typing import Any

import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments._reporting.formats import Table

_TIMES = np.linspace(0, 5, 1000)


def _wells(x: Any) -> Any:
    """Its minima are ±(1, …, 1)."""
    return (x[0] ** 2 - 1) ** 2 + jnp.sum(jnp.diff(x) ** 2)


def _decays(rates: Any) -> Any:
    return jnp.exp(-rates[:, None] * _TIMES).sum(axis=0) - np.exp(-_TIMES) - np.exp(-3 * _TIMES)


_CALLS = {
    "50 variables": lambda: lade_jax.minimize(_wells, [(-3, 3)] * 50, until="settled"),
    "100 variables": lambda: lade_jax.minimize(_wells, [(-3, 3)] * 100, until="settled"),
    "1,000 equations": lambda: lade_jax.roots(_decays, [(0, 10)] * 2),
    "10,000 runs": lambda: lade_jax.minimize(_wells, [(-3, 3)] * 2, runs=10_000, until=2),
}


def measure(name: str) -> list[Any]:
    """A row for one call. Each has two solutions."""
    began = time.perf_counter()
    try:
        result = _CALLS[name]()
        found: list[Any] = [len(result.x), result.nfev]
    except ValueError as refusal:
        found = [str(refusal), 0]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return [name, *found, round(time.perf_counter() - began, 1), megabytes]


def main() -> None:
    """Make each call in a process of its own."""
    context = multiprocessing.get_context("spawn")
    with futures.ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, _CALLS))
    header = ["call", "solutions, of 2", "evaluations", "seconds", "peak MB"]
    print(Table("sizes", "Sizes", header, rows).markdown())


if __name__ == "__main__":
    main()
