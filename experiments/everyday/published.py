"""Every real root of published polynomial systems: python -m experiments.everyday.published FILE

FILE is JSON. For each name it has `equations`, as Python's arithmetic on `x[i]`, with `bounds` and
the known `roots`. The peer is a vmapped Levenberg-Marquardt multistart.
"""

import argparse
import ast
import json
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments._reporting.formats import Table

from . import by_hand

_MATCH = 1e-4  # of each coordinate, or of 1
_ARITHMETIC = ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Constant, ast.Subscript


def residuals_of(equations: list[str]) -> Callable[[Any], Any]:
    """The JAX function that these equations state."""
    terms = terms_of(equations)
    return lambda x: jnp.array(terms(list(x)))


def terms_of(equations: list[str]) -> Callable[[list[Any]], list[Any]]:
    """The same for a list of anything that has arithmetic. All else is refused."""
    trees = [ast.parse(equation, mode="eval") for equation in equations]
    for node in (node for tree in trees for node in ast.walk(tree.body)):
        if not (isinstance(node, (*_ARITHMETIC, ast.Load)) or getattr(node, "id", "") == "x"):
            raise SystemExit(
                f"An equation has {ast.unparse(node)!r:.60}. Use only arithmetic on x."
            )
    programs = [compile(tree, "equation", "eval") for tree in trees]
    return lambda x: [eval(program, {"x": x}) for program in programs]


def faults(found: np.ndarray, known: np.ndarray) -> tuple[int, int]:
    """How many roots are missed, and how many rows are at none or double another."""
    is_close = np.all(abs(found[:, None] - known) <= _MATCH * np.maximum(abs(known), 1), axis=2)
    matched = int(is_close.any(axis=0).sum())
    return len(known) - matched, len(found) - matched


def main() -> None:
    """Print a row for each system. Times include compiling."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--names", nargs="+", help="by default all")
    options = parser.parse_args()
    rows: list[list[Any]] = []
    for name, system in json.loads(options.file.read_text(encoding="utf-8")).items():
        if name in (options.names or [name]):
            residuals, known = residuals_of(system["equations"]), np.array(system["roots"])
            began = time.perf_counter()
            result = lade_jax.roots(residuals, system["bounds"], seed=options.seed)
            ours, warned = time.perf_counter(), not (result.success and result.settled)
            theirs = by_hand.roots(residuals, system["bounds"], 8192, 100, options.seed)
            seconds = ours - began, time.perf_counter() - ours
            own = [*faults(result.x, known), "yes" if warned else "no", seconds[0]]
            rows.append([name, len(known), *own, faults(theirs, known)[0], seconds[1]])
    header = [
        "system",
        "roots",
        "missed",
        "false",
        "warned",
        "seconds",
        "peer missed",
        "peer seconds",
    ]
    note = (
        f"Complete: {sum(row[2:4] == [0, 0] for row in rows)} of {len(rows)}, in a median of "
        f"{median(row[5] for row in rows):.1f} s. The peer: {sum(not row[6] for row in rows)}, "
        f"in {median(row[7] for row in rows):.1f} s."
    )
    print(Table("published", "Published systems", header, rows, note).markdown())


if __name__ == "__main__":
    main()
