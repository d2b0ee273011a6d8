"""The scores of the niching competitions, from reported points evaluated afresh."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from scipy.spatial.distance import cdist

from lade_experiments._scoring.competition import Event
from lade_experiments._scoring.line_order import replay_order
from lade_functions import Problem

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
_BATCH = 256
_MATCH_DECIMALS = 6


@dataclasses.dataclass(frozen=True)
class RunScore:
    """One run's scores, with an entry for each of `ACCURACIES`."""

    found: list[int]
    static_f1: list[float]
    dynamic_f1: list[float]


def evaluate(task: Problem, points: np.ndarray) -> np.ndarray:
    """The values of `points` (n, D), in batches of one size so that it compiles once."""
    batches = np.resize(points, (-(-len(points) // _BATCH), _BATCH, task.dim))
    with jax.enable_x64():
        values = [np.asarray(_batched(task)(batch)) for batch in batches]
    return np.concatenate([np.empty(0), *values])[: len(points)]


def score_run(task: Problem, events: Sequence[Event]) -> RunScore:
    """Score a run's final archive, and the archive after each line for the dynamic F1."""
    order = replay_order([event.evaluations for event in events])
    found, f1 = _replay(task, events)
    in_time = [events[index] for index in order]
    f1_in_time = f1 if order == sorted(order) else _replay(task, in_time)[1]
    spans = np.diff([0, *(event.evaluations for event in in_time), task.budget])
    return RunScore(
        found[-1].tolist(), f1[-1].tolist(), (spans @ f1_in_time / task.budget).tolist()
    )


def summarise(task: Problem, scores: Sequence[RunScore]) -> dict[str, Any]:
    """PR, SR and the two F1 scores over a problem's runs, each at every accuracy."""
    found, known = np.array([score.found for score in scores]), len(task.optima)
    return {
        "runs": len(scores),
        "pr": (found.mean(axis=0) / known).tolist(),
        "sr": (found == known).mean(axis=0).tolist(),
        "static_f1": np.mean([score.static_f1 for score in scores], axis=0).tolist(),
        "dynamic_f1": np.mean([score.dynamic_f1 for score in scores], axis=0).tolist(),
    }


def found_over_time(task: Problem, events: Sequence[Event], times: np.ndarray) -> np.ndarray:
    """The optima found at the finest accuracy, after each of `times` evaluations."""
    in_time = sorted(events, key=lambda event: event.evaluations)
    lines = np.searchsorted([event.evaluations for event in in_time], times, side="right")
    return _replay(task, in_time)[0][lines, -1]


def _replay(task: Problem, events: Sequence[Event]) -> tuple[np.ndarray, np.ndarray]:
    """The optima found and the F1, by accuracy, before the first line and after each."""
    known, tally = len(task.optima), _Tally(task, events)
    found, sizes = np.zeros((len(events) + 1, len(ACCURACIES)), int), np.zeros(len(events) + 1)
    for index, event in enumerate(events):
        tally.apply(index, event.action)
        found[index + 1], sizes[index + 1] = np.minimum(tally.found(), known), tally.size
    return found, 2 * found / (known + sizes[:, None])


@functools.cache
def _batched(task: Problem) -> Any:
    return jax.jit(jax.vmap(task.function))


class _Tally:
    """An archive of points, and its seeds: the points with no better seed within the radius."""

    def __init__(self, task: Problem, events: Sequence[Event]) -> None:
        points = np.array([event.x for event in events], float).reshape(-1, task.dim)
        lower, upper = task.bounds.T
        is_inside = np.all((lower <= points) & (points <= upper), axis=1)
        gaps = np.where(is_inside, np.abs(task.peak_value - evaluate(task, points)), np.inf)
        self._radius, self._points, self._gaps = task.radius, points, gaps
        self._members: dict[tuple[float, ...], list[int]] = {}
        self._seeds: list[int] = []
        self.size = 0

    def apply(self, index: int, action: int) -> None:
        name = tuple(self._points[index].round(_MATCH_DECIMALS))
        if action == -1:
            if self._members.get(name):
                self.size -= 1
                if self._members[name].pop(0) in self._seeds:
                    self._choose_seeds()
            return
        if action == 0:
            self._members, self._seeds, self.size = {}, [], 0
        self._members.setdefault(name, []).append(index)
        self.size += 1
        if self._can_count(index):
            near = self._seeds_near(index)
            if not near.size:
                self._seeds.append(index)
            elif self._gaps[index] < self._gaps[near].min():
                self._choose_seeds()

    def found(self) -> np.ndarray:
        return np.sum(self._gaps[self._seeds, None] <= np.array(ACCURACIES), axis=0)

    def _can_count(self, index: int) -> bool:
        # A point too poor for any accuracy can only displace poorer ones.
        return bool(self._gaps[index] <= ACCURACIES[0])

    def _seeds_near(self, index: int) -> np.ndarray:
        seeds = np.array(self._seeds, int)
        return seeds[cdist(self._points[[index]], self._points[seeds])[0] <= self._radius]

    def _choose_seeds(self) -> None:
        members = [i for group in self._members.values() for i in group if self._can_count(i)]
        self._seeds = []
        for index in sorted(members, key=self._gaps.__getitem__):
            if not self._seeds_near(index).size:
                self._seeds.append(index)
