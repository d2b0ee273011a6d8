"""An entry to CEC 2026: a folder or a zip with a file of points for each problem."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._scoring import archives, point_files, point_tables, robust
from lade_functions import OfficialData

# A claimed value may have been rounded to a few digits, and so may its point.
_FAR_OFF = 1.0


@dataclasses.dataclass(frozen=True)
class TunableEntry:
    """The scores on each problem, and what the reader should know about them."""

    path: Path
    official: bool
    rows: list[robust.Row]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """The competition's figures, which average over all the problems that are there."""
        means = robust.means(self.rows)
        return {
            "path": str(self.path),
            "suite": problems.TUNABLE,
            "official": self.official,
            **means,
            "dimensions": {
                own[0]["dim"]: robust.means(own)
                for own in list(robust.by_dimension(self.rows).values())[:-1]
            },
            "warnings": self.warnings,
            "problems": self.rows,
        }


def is_one(path: Path) -> bool:
    """Whether `path` holds files of this suite."""
    return any(point_files.number_of(file.name) for file in archives.files(path))


def score(path: Path, data: OfficialData | None) -> TunableEntry:
    """Evaluate every point afresh: on the official instances with `data`, else on our own."""
    places: dict[tuple[int, int], str] = {}
    oddities: dict[str, list[str]] = {}
    scores: dict[int, list[robust.RobustScore]] = {}
    inside, claims = [], []
    for file in archives.with_progress(path):
        if (number := point_files.number_of(file.name)) is None:
            if file.resembles_a_run:
                oddities.setdefault("skipped for their names", []).append(file.name)
            continue
        run = point_files.run_of(file.folder)
        if earlier := places.get((number, run)):
            raise UserError(
                f"{earlier} and {file.where} are the same run. Score one folder at a time."
            )
        places[number, run], task = file.where, problems.get_tunable(number, data)
        points, claimed = point_tables.parse(file.read(), task.dim, file.where)
        values = robust.evaluate(task, points)
        # The competition minimises, so its values are the negatives of ours.
        is_off = (np.abs(values + claimed) > _FAR_OFF)[~np.isnan(claimed)]
        is_inside = np.all(np.abs(points) <= task.bounds.max(), axis=1)
        claims.append(is_off)
        inside.append(is_inside)
        faults = {
            "with no points, scored as finding none": not len(points),
            "with points outside the box, which earn nothing": not is_inside.all(),
            "with values that are not the problem's, which are ignored": is_off.any(),
        }
        for why in (why for why, applies in faults.items() if applies):
            oddities.setdefault(why, []).append(file.name)
        scores.setdefault(number, []).append(robust.score_run(task, points, values))
    if not scores:
        raise UserError(
            f"{path} has no file named like pid01 pin01 dim2.csv. Score one suite at a time."
        )
    rows = [robust.summarise(number, scores[number]) for number in sorted(scores)]
    if robust.means(rows)["score"] == 0:
        _refuse_misfit(path, np.concatenate(inside), np.concatenate(claims), data)
    warnings = [
        f"{len(names)} file(s) {why}, such as {names[0]}" for why, names in oddities.items()
    ]
    wanted = itertools.product(problems.choose(problems.TUNABLE), {run for _, run in places})
    if missing := sorted(set(wanted) - set(places)):
        warnings.append(
            f"{len(missing)} of the competition's runs are missing and left out of the means, "
            f"such as {point_files.file_name(missing[0][0])}"
        )
    return TunableEntry(path, data is not None, rows, warnings)


def _refuse_misfit(
    path: Path, is_inside: np.ndarray, is_off: np.ndarray, data: OfficialData | None
) -> None:
    """With its columns in another order, or on the wrong instances, any entry would score 0."""
    if not is_inside.size:
        return
    if not is_inside.any():
        raise UserError(
            f"Every point in {path} is outside the box. Put the variables first in each row, "
            "or name the columns in a row of headings such as f,x1,x2."
        )
    if is_off.mean() > 0.5 if is_off.size else data is None:
        remedy = "our own, leave out --data" if data else "the official ones, add --data FOLDER"
        raise UserError(
            f"The points in {path} do not fit these instances. If they are for {remedy}."
        )
