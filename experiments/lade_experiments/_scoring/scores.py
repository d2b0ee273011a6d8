"""The scores of the niching competitions, from reported points evaluated afresh."""

import collections
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from lade_experiments._problems import ACCURACIES
from lade_experiments._scoring.competition import Event
from lade_experiments._scoring.line_order import replay_order
from lade_experiments._scoring.seeds import Seeds
from lade_functions import Problem
from lade_jax._for_experiments import placement, xla_options

_BATCH = 256
_MATCH_DECIMALS = 6
_LONG_LOG = 10_000  # lines, from which there is a progress bar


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
    values = evaluate(task, _points(task, events))
    found, f1 = _replay(task, events, values)
    in_time = [events[index] for index in order]
    f1_in_time = f1 if order == sorted(order) else _replay(task, in_time, values[order])[1]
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
    """The optima found at the finest accuracy, after each of `times` evaluations.

    The `events` are our own, so their values are trusted.
    """
    in_time = sorted(events, key=lambda event: event.evaluations)
    lines = np.searchsorted([event.evaluations for event in in_time], times, side="right")
    return _replay(task, in_time, np.array([event.fitness for event in in_time]))[0][lines, -1]


def is_inside(task: Problem, events: Sequence[Event]) -> np.ndarray:
    """Whether each point is in the box. One that is not counts for nothing."""
    points, (lower, upper) = _points(task, events), task.bounds.T
    return np.all((lower <= points) & (points <= upper), axis=1)


def _points(task: Problem, events: Sequence[Event]) -> np.ndarray:
    return np.array([event.x for event in events], float).reshape(-1, task.dim)


def _replay(task: Problem, events: Sequence[Event], values: np.ndarray) -> tuple[Any, Any]:
    """The optima found and the F1, by accuracy, before the first line and after each."""
    points, known = _points(task, events), len(task.optima)
    gaps = np.where(is_inside(task, events), np.abs(task.peak_value - values), np.inf)
    order = np.argsort(gaps, kind="stable")
    ranked, ranks = points[order].tolist(), np.argsort(order).tolist()
    # How many accuracies each meets. One that meets none can only displace poorer points.
    grades = np.sum(gaps[order, None] <= np.array(ACCURACIES), axis=1).tolist()
    with np.errstate(over="ignore"):
        names = map(tuple, points.round(_MATCH_DECIMALS).tolist())
    lines: Any = zip(events, ranks, names, strict=True)
    if len(events) >= _LONG_LOG:
        lines = tqdm(lines, total=len(events), unit=" lines", leave=False, disable=None)
    archive = _Archive(ranked, task.radius, grades)
    history = [archive.counts()]
    for event, rank, name in lines:
        archive = _Archive(ranked, task.radius, grades) if event.action == 0 else archive
        archive.remove(name) if event.action == -1 else archive.add(name, rank)
        history.append(archive.counts())
    counts = np.array(history)
    found = np.minimum(counts[:, :0:-1].cumsum(axis=1)[:, ::-1], known)
    return found, 2 * found / (known + counts[:, :1])


@functools.cache
def _batched(task: Problem) -> Any:
    return xla_options.jit(jax.vmap(task.function), placement.devices()[0], xla_options.RUN_ONCE)


class _Archive:
    """The points that a run has reported and not withdrawn."""

    def __init__(self, ranked: list[list[float]], radius: float, grades: list[int]) -> None:
        self._grades, self._seeds = grades, Seeds(ranked, radius, self._count)
        self._counts = [0] * (1 + len(ACCURACIES))
        self._members: dict[Any, collections.deque[int]] = collections.defaultdict(
            collections.deque
        )

    def counts(self) -> tuple[int, ...]:
        """Its size, then its seeds of each grade from 1."""
        return tuple(self._counts)

    def add(self, name: tuple[float, ...], rank: int) -> None:
        self._members[name].append(rank)
        self._counts[0] += 1
        if self._grades[rank]:
            self._seeds.add(rank)

    def remove(self, name: tuple[float, ...]) -> None:
        if self._members.get(name):
            self._counts[0] -= 1
            if self._grades[rank := self._members[name].popleft()]:
                self._seeds.remove(rank)

    def _count(self, rank: int, change: int) -> None:
        self._counts[self._grades[rank]] += change
