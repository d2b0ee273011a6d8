"""The tables of what an evaluation costs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from lade_experiments._reporting.formats import Cell, Table
from lade_functions import problem

PROBLEMS = (4, 9, 14, 20)
SHORT = 50_000  # the budget of the scans


class Case(NamedTuple):
    """`budget` is for each run. Problem 0 is composition 4 in `dim` dimensions.

    The fastest of the `repeats` counts, as other load on a machine can only slow one down.
    """

    contender: str
    problem: int
    dim: int
    runs: int
    budget: int
    repeats: int = 1


# For each table: its title, and its cases by row and column.
Plan = dict[str, tuple[str, dict[str, dict[str, Case]]]]


def on_each(
    contender: str, runs: int, budget: int = 0, times: int = 1, repeats: int = 3
) -> dict[str, Case]:
    """A row of cases, by default at each problem's own budget."""
    return {
        f"F{n}": Case(
            contender, n, problem(n).dim, runs, budget or times * problem(n).budget, repeats
        )
        for n in PROBLEMS
    }


def plan() -> Plan:
    """Every case. The peers get short budgets, which flatter the NumPy LADE: its history grows."""
    peers = {
        "lade_jax, 50 runs": on_each("engine", 50, SHORT),
        "the objective alone": on_each("floor", 50, SHORT),
        **{
            f"evosax {kind}": on_each(kind, 50, 8_000)
            for kind in ("DE, float32", "DE, float64", "CMA-ES, float32", "CMA-ES, float64")
        },
        "SciPy DE": on_each("scipy", 1, 20_000),
        "NumPy LADE": on_each("numpy", 1, 20_000),
    }
    runs = {f"{runs} at once": on_each("engine", runs, SHORT) for runs in (1, 10, 50, 500)}
    runs["500 in pieces"] = on_each("engine_in_pieces", 500, SHORT)
    budgets = {
        f"{times} × budget": on_each("engine", 10, times=times, repeats=1) for times in (1, 10)
    }
    dims = {
        label: {f"D = {dim}": Case(contender, 0, dim, 50, 20_000) for dim in (2, 10, 20, 100)}
        for label, contender in {"lade_jax": "engine", "the objective alone": "floor"}.items()
    }
    alone = {
        f"F{n}": {"alone": Case("floor", n, problem(n).dim, 50, problem(n).budget)}
        for n in range(1, 21)
    }
    python = {"minimize": {"Himmelblau": Case("python", 4, 2, 1, SHORT)}}
    return {
        "peers": ("The cost of an evaluation", peers),
        "runs": ("By the number of runs, 50,000 evaluations each", runs),
        "budget": ("By budget, 10 runs", budgets),
        "dimension": ("By dimension: composition 4, 50 runs of 20,000 evaluations", dims),
        "objectives": ("The objectives of CEC 2013 alone, 50 runs at each budget", alone),
        "python": ("An objective in plain Python", python),
    }


def table(
    title: str, rows: dict[str, dict[str, Case]], measure: Callable[..., dict[Any, Any]]
) -> Table:
    """The cost of each case, with its compile time and peak memory apart."""
    measured = measure("contenders.py", [case for row in rows.values() for case in row.values()])
    cell = "{microseconds:.2f} ({compile_seconds:.0f} s, {peak_megabytes} MB)".format_map
    lines: list[list[Cell]] = [
        [label, *(cell(measured[case]) for case in row.values())] for label, row in rows.items()
    ]
    note = "µs an evaluation on one core (compile time, peak memory)."
    return Table("", title, ["", *next(iter(rows.values()))], lines, note)
