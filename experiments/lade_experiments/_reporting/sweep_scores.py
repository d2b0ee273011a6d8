"""One score for each run of a sweep, in an array whose columns share their keys."""

from typing import NamedTuple

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._running.experiment import RunId, Setting
from lade_experiments._running.folder import Folder


class Scores(NamedTuple):
    """Of the settings that have begun, in the runs that all of them have finished.

    Attributes:
        measure: What the scores are.
        values: A row for each setting, and a column for each run of each problem.
        problems: The problem of each column.
    """

    measure: str
    settings: list[Setting]
    values: np.ndarray
    problems: np.ndarray

    @property
    def means(self) -> np.ndarray:
        """Of each setting. They are rounded so that the order of a sum cannot break a tie."""
        return self.values.mean(axis=1).round(12)

    @property
    def ranking(self) -> list[Setting]:
        """Best first. Settings that tie keep their order."""
        return [self.settings[index] for index in np.argsort(-self.means, kind="stable")]

    @property
    def best(self) -> Setting:
        """The first with the highest mean."""
        return self.ranking[0]


def of(folder: Folder) -> Scores:
    """The peak ratio at 1e-5, or the score of CEC 2026."""
    finished: dict[int, set[tuple[int, int]]] = {}
    for problem, setting, run in folder.records:
        finished.setdefault(setting, set()).add((problem, run))
    indices, shared = sorted(finished), sorted(set.intersection(*finished.values()))
    is_tunable = folder.experiment.is_tunable

    def score(run_id: RunId) -> float:
        stored = folder.records[run_id]["score"]
        if is_tunable:
            return stored["score"]
        return stored["found"][-1] / len(problems.get(run_id.problem).optima)

    return Scores(
        "score" if is_tunable else "peak ratio",
        [folder.experiment.settings[index] for index in indices],
        np.array([[score(RunId(number, i, run)) for number, run in shared] for i in indices]),
        np.array([number for number, _ in shared]),
    )
