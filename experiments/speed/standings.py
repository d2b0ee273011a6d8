"""The race's table: the seconds that 50 runs need to reach a peak ratio."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from lade_experiments._reporting.formats import Cell, Table

Measure = Callable[..., dict[Any, Any]]

PROBLEMS = (6, 9, 14, 20)
RUNS = 50
_IN_TURN = {"repelling CMA-ES": 5}  # runs made by a peer that has no batch; its times are scaled
_STRATEGIES = list(itertools.product((6, 16, 48), (0.01, 0.05, 0.2)))
GRIDS = {
    "restarted CMA-ES": _STRATEGIES,
    "multistart L-BFGS": list(itertools.product((2, 8), (0.001, 0.01, 0.1))),
    "repelling CMA-ES": _STRATEGIES,
}
# For each problem, as `tuning` gives them; None where no setting found anything.
BEST: dict[str, list[tuple[int, float] | None]] = {
    "restarted CMA-ES": [(16, 0.05), (6, 0.01), (6, 0.05), (6, 0.05)],
    "multistart L-BFGS": [(8, 0.01), (8, 0.01), None, None],
    "repelling CMA-ES": [(48, 0.05), (6, 0.05), (6, 0.01), (16, 0.2)],
}


class Entry(NamedTuple):
    """A racer on one problem, with each of its settings."""

    racer: str
    problem: int
    runs: int
    seed: int
    settings: tuple[tuple[int, float] | None, ...]


class Result(NamedTuple):
    """`finds` has the seconds of each first find, in order, of the `optima` of all the runs."""

    finds: list[float]
    optima: int
    seconds: float
    compile_seconds: float

    @property
    def peak_ratio(self) -> float:
        """At the end of the budget."""
        return len(self.finds) / self.optima

    def seconds_to(self, peak_ratio: float) -> float:
        """Infinite if it is never reached."""
        needed = max(math.ceil(peak_ratio * self.optima - 1e-9), 1)
        return self.finds[needed - 1] if needed <= len(self.finds) else math.inf

    def merit(self) -> tuple[float, float]:
        """The higher peak ratio, then the sooner."""
        return self.peak_ratio, -self.seconds_to(self.peak_ratio)


def race(measure: Measure) -> Table:
    """Each racer's time to the final peak ratio of the best peer."""
    settings: dict[str, Any] = {racer: [None] * 4 for racer in ("plus", "paper", "minimize")} | BEST
    entries = [
        Entry(racer, problem, _IN_TURN.get(racer, RUNS), 0, (own[index],))
        for index, problem in enumerate(PROBLEMS)
        for racer, own in settings.items()
        if own[index] or racer not in BEST
        if racer != "minimize" or BEST["multistart L-BFGS"][index]  # where derivatives help
    ]
    results = {entry: Result(**own) for entry, (own,) in measure("race.py", entries).items()}
    rows: list[list[Cell]] = []
    for entry, result in results.items():
        peers = (r for e, r in results.items() if e.problem == entry.problem and e.racer in BEST)
        target, scale = max(peer.peak_ratio for peer in peers), RUNS / entry.runs
        half, whole = (scale * result.seconds_to(share * target) for share in (0.5, 1))
        times = half, whole, whole + result.compile_seconds, scale * result.seconds
        shown = ["never" if math.isinf(seconds) else f"{seconds:.2f}" for seconds in times]
        rows.append([f"F{entry.problem}", entry.racer, result.peak_ratio, *shown])
    header = ["", "", "final PR", "to half", "to the target", "with compiling", "whole budget"]
    note = "The target is the best peer's final PR at 1e-5."
    return Table("", f"Seconds for {RUNS} runs on one core", header, rows, note)


def tuning(measure: Measure) -> Table:
    """Each peer's best setting for each problem, from a few runs on a seed of its own."""
    entries = [
        Entry(racer, problem, 2 if racer in _IN_TURN else 4, 1000, tuple(grid))
        for racer, grid in GRIDS.items()
        for problem in PROBLEMS
    ]
    rows: list[list[Cell]] = []
    for entry, own in measure("race.py", entries).items():
        results = dict(zip(entry.settings, (Result(**each) for each in own), strict=True))
        best = max(results, key=lambda setting: results[setting].merit())
        rows.append([entry.racer, f"F{entry.problem}", str(best), results[best].peak_ratio])
    return Table("", "The peers' best settings", ["", "", "size, step", "PR"], rows)
