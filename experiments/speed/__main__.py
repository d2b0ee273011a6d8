"""The speed benchmark: `python experiments/speed`. It needs the `speed` extra.

Each case gets a new process and one core, so that compile time and peak memory are its own.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from lade_experiments._reporting.formats import Cell, Table
from lade_experiments._running.workers import cores, one_core_environment
from lade_functions import problem
from lade_jax._for_experiments import write_atomically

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
        "lade_jax, 50 runs": on_each("engine", 50),
        "the objective alone": on_each("floor", 50),
        "evosax DE, 50 runs of 20": on_each("evosax", 50, 10_000),
        "evosax DE, 50 runs of 100": on_each("evosax_100", 50, 4_000),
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
    python = {"minimize": {"Himmelblau": Case("python", 4, 2, 1, SHORT)}}
    return {
        "peers": ("Beside the peers", peers),
        "runs": ("By the number of runs, 50,000 evaluations each", runs),
        "budget": ("By budget, 10 runs", budgets),
        "dimension": ("By dimension: composition 4, 50 runs of 20,000 evaluations", dims),
        "python": ("An objective in plain Python", python),
    }


def measure(case: Case) -> dict[str, float]:
    """Run one case in a process of its own."""
    command = [sys.executable, str(Path(__file__).with_name("contenders.py")), json.dumps(case)]
    variables = os.environ | one_core_environment() | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    return json.loads(subprocess.check_output(command, env=variables).splitlines()[-1])


def table(title: str, rows: dict[str, dict[str, Case]], measured: dict[Case, dict]) -> Table:
    """The cost of each case, with its compile time and peak memory apart."""
    cell = "{microseconds:.2f} ({compile_seconds:.0f} s, {peak_megabytes} MB)".format_map
    lines: list[list[Cell]] = [
        [label, *(cell(measured[case]) for case in row.values())] for label, row in rows.items()
    ]
    note = "µs an evaluation on one core (compile time, peak memory)."
    return Table("", title, ["", *next(iter(rows.values()))], lines, note)


def main() -> None:
    """Measure, print the tables and write them."""
    tables = plan()
    parser = argparse.ArgumentParser("python experiments/speed", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("speed.md"), help="(default: speed.md)")
    parser.add_argument("--only", nargs="+", choices=list(tables), default=list(tables))
    parser.add_argument("--workers", type=int, default=cores(), help="cases at once; 1 on a GPU")
    options = parser.parse_args()
    if "peers" in options.only and not all(map(importlib.util.find_spec, ["evosax", "ioh"])):
        parser.error('the peers need the `speed` extra. Run: pip install ".[speed]"')
    if options.workers < 1 or options.out.is_dir() or not options.out.parent.is_dir():
        parser.error("give --workers at least 1, and --out a file in a folder that exists")
    chosen = [tables[name] for name in options.only]
    cases = list({case: 0 for _, rows in chosen for row in rows.values() for case in row.values()})
    with ThreadPoolExecutor(options.workers) as pool:
        results = tqdm(pool.map(measure, cases), total=len(cases), disable=None)
        measured = dict(zip(cases, results, strict=True))
    shown = [table(title, rows, measured) for title, rows in chosen]
    print("\n\n".join(each.text() for each in shown))
    write_atomically(options.out, "\n".join(each.markdown() for each in shown))


if __name__ == "__main__":
    main()
