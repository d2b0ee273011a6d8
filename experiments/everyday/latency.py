"""How long the README's example takes: python -m experiments.everyday.latency [OTHER_CHECKOUT]"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import lade_jax
from lade_experiments._reporting.formats import Table

_PROGRAM = """
import time
began = time.perf_counter()
import json, sys, lade_jax
imported, seconds = time.perf_counter() - began, []
for constant in json.loads(sys.argv[1]):
    began = time.perf_counter()
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - constant) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    assert len(lade_jax.minimize(himmelblau, [(-6, 6), (-6, 6)], budget=50_000, seed=0).x) == 4
    seconds.append(time.perf_counter() - began)
print(json.dumps([imported, seconds]))
"""
_COLD = """
import jax.numpy as jnp
{}
def equations(x):
    return jnp.array([x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7])
def himmelblau(x):
    return jnp.sum(equations(x) ** 2)
box = [(-6, 6), (-6, 6)]
assert len({}) == 4
"""
_OURS, _THEIRS = "import lade_jax", "import by_hand"
# problem: our call, and that of the multistart written by hand
_COLD_CALLS = {
    "roots": ("lade_jax.roots(equations, box).x", "by_hand.roots(equations, box, 1024, 50, 0)"),
    "minimize": (
        "lade_jax.minimize(himmelblau, box).x",
        "by_hand.minima(himmelblau, box, 1024, 50, 0)",
    ),
}
_REPEATS = 5
_MANY_OBJECTIVES = """
import resource, lade_jax
for count in range(1, 161):
    lade_jax.minimize(lambda x: (x @ x - count) ** 2, [(-6, 6), (-6, 6)], budget=50)
    if count in (1, 80, 160):
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""
_ROWS = (
    "first call ever",
    "the same call again",
    "an edited objective",
    "a new process and objective",
)
_SLEEP, _SLEEPY_BUDGET = 0.02, 1000


def seconds_of(checkout: Path) -> list[float]:
    """The time of each of `_ROWS` with the code in `checkout`. New processes include importing."""
    with tempfile.TemporaryDirectory() as cache:

        def run(constants: list[float]) -> Any:
            command = [sys.executable, "-c", _PROGRAM, json.dumps(constants)]
            variables = os.environ | {"XDG_CACHE_HOME": cache}
            return json.loads(subprocess.check_output(command, cwd=checkout, env=variables))

        imported, (first, again, edited) = run([11, 11, 11.5])
        imported_later, (later,) = run([10.5])
    return [imported + first, again, edited, imported_later + later]


def cold_seconds(imports: str, call: str) -> float:
    """The median time of a whole process, which has no cache of compiled code."""
    command, seconds = [sys.executable, "-c", _COLD.format(imports, call)], []
    variables = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    for _ in range(_REPEATS):
        began = time.perf_counter()
        subprocess.run(command, cwd=Path(__file__).parent, env=variables, check=True)
        seconds.append(time.perf_counter() - began)
    return median(seconds)


def seconds_with(workers: int) -> float:
    """The time of a search on an objective that sleeps, starting the workers included."""

    def sleepy(x: Any) -> float:
        time.sleep(_SLEEP)
        return float((x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2)

    lade_jax.minimize(sleepy, [(-6, 6)] * 2, budget=1, jit=False)
    began = time.perf_counter()
    lade_jax.minimize(sleepy, [(-6, 6)] * 2, budget=_SLEEPY_BUDGET, workers=workers)
    return time.perf_counter() - began


def main() -> None:
    """Print the times, beside those of another checkout if one is named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path)
    other, ours = parser.parse_args().other, seconds_of(Path(__file__).parents[2])
    columns = {"this checkout": ours}
    if other:
        theirs = seconds_of(other)
        columns |= {
            "the other": theirs,
            "ratio": [a / b for a, b in zip(ours, theirs, strict=True)],
        }
    rows: list[list[Any]] = [list(row) for row in zip(_ROWS, *columns.values(), strict=True)]
    print(Table("latency", "Seconds", ["", *columns], rows).markdown())
    for name, (call, peer) in _COLD_CALLS.items():
        own, by_hand = cold_seconds(_OURS, call), cold_seconds(_THEIRS, peer)
        print(f"Cold {name}: {own:.2f} s, by hand {by_hand:.2f} s, ratio {own / by_hand:.2f}")
    sizes = subprocess.check_output([sys.executable, "-c", _MANY_OBJECTIVES], text=True).split()
    print("Peak memory after 1, 80 and 160 objectives: {}, {} and {} MB".format(*sizes))
    one, eight = seconds_with(1), seconds_with(8)
    print(f"Sleeping 20 ms: 1 worker {one:.1f} s, 8 workers {eight:.1f} s, ratio {one / eight:.1f}")


if __name__ == "__main__":
    main()
