"""An entry to CEC 2013: a folder or a zip of runs, ours or anyone's."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._problems import ACCURACIES
from lade_experiments._scoring import archives, competition
from lade_experiments._scoring.scores import RunScore, is_inside, score_run, summarise


@dataclasses.dataclass(frozen=True)
class Entry:
    """The scores of each run by problem, and what the reader should know about them."""

    path: Path
    scores: dict[int, dict[int, RunScore]]
    missing: dict[int, list[int]]
    warnings: list[str]

    def rows(self) -> list[dict[str, Any]]:
        """A summary of each problem, over the runs that are there."""
        return [
            {"problem": number, "found": [score.found[-1] for score in runs.values()]}
            | summarise(problems.get(number), list(runs.values()))
            for number, runs in self.scores.items()
        ]

    def summary(self) -> dict[str, Any]:
        """The organisers' three figures, which average over problems and all five accuracies."""
        rows = self.rows()
        names = {
            "mean_pr": "pr",
            "mean_sr": "sr",
            "static_f1": "static_f1",
            "dynamic_f1": "dynamic_f1",
        }
        return {
            "path": str(self.path),
            **{name: float(np.mean([row[key] for row in rows])) for name, key in names.items()},
            "accuracies": ACCURACIES,
            "missing_runs": self.missing,
            "warnings": self.warnings,
            "problems": rows,
        }


def score(path: Path) -> Entry:
    """Read and score every `problemNNNrunNNN.dat` under `path`, at any depth."""
    scores: dict[int, dict[int, RunScore]] = {}
    places: dict[tuple[int, int], str] = {}
    oddities: dict[str, list[str]] = {}
    for file in archives.with_progress(path):
        where, name = file.where, file.name
        problem, run = competition.run_of(name) or (0, 0)
        if (number := _number(problem, where)) is None:
            if file.resembles_a_run:
                oddities.setdefault("skipped for their names", []).append(name)
            continue
        if earlier := places.get((number, run)):
            raise UserError(f"{earlier} and {where} are the same run. Score one folder at a time.")
        task = problems.get(number)
        events = competition.parse(file.read(), task.dim, where)
        timely = [event for event in events if event.evaluations <= task.budget]
        if len(timely) < len(events):
            oddities.setdefault("with lines past the budget, which are ignored", []).append(name)
        if not is_inside(task, timely).all():
            oddities.setdefault("with points outside the box, which earn nothing", []).append(name)
        if not events:
            oddities.setdefault("with no points, scored as finding none", []).append(name)
        places[number, run] = where
        scores.setdefault(number, {})[run] = score_run(task, timely)
    if not scores:
        raise UserError(
            f"{path} has no file named like problem001run001.dat "
            "or pid01 pin01 dim2.csv. Check the path; for problems of your own, add --functions."
        )
    scores = {number: dict(sorted(scores[number].items())) for number in sorted(scores)}
    missing = _missing(scores)
    warnings = [
        f"{len(names)} file(s) {why}, such as {names[0]}" for why, names in oddities.items()
    ]
    return Entry(path, scores, missing, _describe(missing, scores) + warnings)


def _number(problem: int | str, where: str) -> int | None:
    """That of the problem which a file's name gives by number or by label, if it is known."""
    if isinstance(problem, int):
        return problem if problems.is_known(problem) else None
    labels = {n: competition.label(task.name, task.dim) for n, task in problems.adopted().items()}
    numbers = [number for number, label in labels.items() if label == problem]
    if len(numbers) != 1:
        raise UserError(
            f"{where} is for a problem of your own. Give --functions module:name, "
            "with just one problem of that name."
        )
    return numbers[0]


def _missing(scores: dict[int, dict[int, RunScore]]) -> dict[int, list[int]]:
    """The runs, up to the highest number present, that the problems of the suite lack."""
    first = min(1, *(min(runs) for runs in scores.values()))
    wanted = range(first, max(max(runs) for runs in scores.values()) + 1)
    numbers = sorted({other for number in scores for other in problems.suite(number)})
    gaps = {n: [run for run in wanted if run not in scores.get(n, {})] for n in numbers}
    return {number: runs for number, runs in gaps.items() if runs}


def _describe(missing: dict[int, list[int]], scores: dict[int, Any]) -> list[str]:
    absent = [number for number in missing if number not in scores]
    lines = [f"missing problems, left out of the means: {_ranges(absent)}"] if absent else []
    return lines + [
        f"missing runs of F{number}, left out of its scores: {_ranges(runs)}"
        for number, runs in missing.items()
        if number in scores
    ]


def _ranges(numbers: list[int]) -> str:
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans)
