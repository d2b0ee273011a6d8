"""The way of `solve_many`: descents for pieces of the cases, then searches for those in doubt."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from lade_jax._api import many_reporting
from lade_jax._api.arguments import goal_of
from lade_jax._api.batch import Batch
from lade_jax._api.many_checkpoint import ManyCheckpoint
from lade_jax._api.parameter_types import Options
from lade_jax._api.reporting import report
from lade_jax._api.result import Result
from lade_jax._api.solving import finished, set_up, traced_goal
from lade_jax._many.opening import Opening
from lade_jax._problem import workers
from lade_jax._problem.cases import Cases
from lade_jax._problem.evaluators import CaseError, PythonEvaluator
from lade_jax._problem.objective import BadReturnError, Goal
from lade_jax._search import driver, progress
from lade_jax._search.search import Search
from lade_jax._search.survey import survey

_PIECE = 2048  # cases, which lend each other their solutions
_TRACED_GROUP = 64  # runs of one search
_EXAMPLES = 8


def goal_of_cases(cases: Cases, options: Options) -> Goal:
    """It is checked on the first of a few cases for which `fun` raises no exception."""
    errors = []
    for example in np.unique(np.linspace(0, len(cases) - 1, _EXAMPLES).astype(int)).tolist():
        try:
            goal = goal_of(options, cases=cases, example=example)
            goal.check(goal.check_points()[0])
        except BadReturnError:
            raise
        except Exception as error:
            errors.append(error)
        else:
            return goal
    raise errors[0]


class Job:
    """One call. A case's result has the status "running" until it is final."""

    def __init__(self, goal: Goal, options: Options) -> None:
        assert goal.cases
        self._goal, self._cases, self._traced = goal, goal.cases, traced_goal(goal, options)
        example = self._traced and self._traced.some(np.array([goal.example]))
        self._setup = set_up(goal, options, example)
        self._results = [many_reporting.unfinished(goal)] * len(goal.cases)
        self._store = None
        if options["checkpoint"] is not None:
            self._store = ManyCheckpoint(goal, *self._setup, options)
            self._results = self._store.resume(self._results)
        self._options: Options = options | {"seed": self._setup.engine.seeds[0, :2]}

    def finish(self) -> Batch:
        """Solve the cases that are left."""
        callback, total = self._options["callback"], len(self._cases)
        bar = progress.bar(total, total - self._running().size, self._options["progress"], "cases")
        with bar, driver.keeping(self._batch, self._store, self._results):
            for _ in self._steps():
                bar.update(total - self._running().size - bar.n)
                if self._store:
                    self._store.save_if_due(self._results)
                if callback and driver.stops(callback, self._batch("running")):
                    return self._batch("stopped")
        return self._batch(None)

    def _running(self) -> np.ndarray:
        return np.flatnonzero([result.status == "running" for result in self._results])

    def _batch(self, ending: str | None) -> Batch:
        results = many_reporting.ended(self._results, ending) if ending else self._results
        jacobian = many_reporting.jacobians(self._goal, self._traced, results, ending is None)
        return Batch(
            list(results), dict(zip(self._cases.paths, self._cases.leaves, strict=True)), jacobian
        )

    def _steps(self) -> Iterator[None]:
        opens, everyone = self._opens_with_descents(), np.arange(len(self._cases))
        for piece in _parts(everyone, _PIECE):
            if opens and self._results[piece[0]].nfev == 0:
                self._open(piece)
                yield
        # The cases of a group end together, so those of a costly Python function go one by one.
        size = max(_TRACED_GROUP // self._options["runs"], 1) if self._traced else 1
        if not (left := self._running()).size:
            return
        features = self._cases.features(everyone)
        with workers.spreading(self._goal, self._options["workers"]) as spread:
            for group in _parts(left, size):
                self._search(group, features, spread)
                yield

    def _opens_with_descents(self) -> bool:
        """False if every case needs a search of its own."""
        run, traced = self._setup.runs[0].snapshot(), self._setup.engine.traced
        task, params = run.task, self._options["params"]
        is_plain = set(params) <= {"tolerance"} and len(self._setup.runs) == 1
        if not (traced and task.space.has_derivatives and is_plain and task.until):
            return False
        if task.wants_engine or task.prover or self._goal.constraints or task.space.is_whole.any():
            return False
        if traced.objective.has_callbacks or traced.objective.is_single or np.isfinite(task.target):
            return False
        first, answer = survey(run), None
        with contextlib.suppress(StopIteration), np.errstate(all="ignore"):
            while True:
                answer = traced.outputs(*first.send(answer))  # type: ignore[arg-type]
        return run.has_derivatives and run.resolution.max() <= task.space.resolution.max()

    def _open(self, piece: np.ndarray) -> None:
        assert self._traced
        random = np.random.default_rng([*self._setup.engine.seeds[0, :2], piece[0]])
        # Every piece has as many rows, so that all share one program.
        traced = self._traced.some(np.resize(piece, min(_PIECE, len(self._cases))))
        opening = Opening(self._setup.runs[0].task, traced, self._cases.features(piece), random)
        with np.errstate(all="ignore"):
            opening.finish()
        results = many_reporting.of_opening(self._goal, traced, opening)
        self._results[piece[0] : piece[-1] + 1] = map(self._finished, results, piece.tolist())

    def _finished(self, result: Result, case: int) -> Result:
        if result.status in ("running", "failed"):
            return result
        if error := self._traced and self._traced.bad_index(self._goal, case):
            unsolved = many_reporting.unfinished(self._goal)
            return dataclasses.replace(unsolved, status="failed", message=error, nfev=result.nfev)
        return finished(result, self._goal, self._traced, self._options, case)

    def _search(self, group: np.ndarray, features: np.ndarray, spread: Any) -> None:
        """As single calls would, but with the evaluations and the engine shared."""
        results, runs = self._results, self._options["runs"]
        final = np.flatnonzero([result.status == "complete" for result in results])
        lent = []
        for case in group:
            nearest = final[np.argsort(np.sum((features[final] - features[case]) ** 2, axis=1))[:1]]
            lent.append(np.vstack([results[own].x for own in (case, *nearest)]))
        left = self._setup.runs[0].task.budget - max(results[case].nfev for case in group)
        changes = {"budget": left, "settings": self._options["settings"] * len(group)}
        traced = self._traced and self._traced.some(group.repeat(runs))
        search = Search(*set_up(self._goal, self._options | changes, traced, lent))
        errors: list[Exception] = []
        try:
            driver.finish(search, traced or PythonEvaluator(self._goal, spread, group[0]))
        except CaseError as error:
            errors = [error]
        for place, case in enumerate(group):
            numbers = range(place * runs, (place + 1) * runs)
            result = report(self._goal, search, "failed" if errors else None, numbers)
            results[case] = self._finished(
                many_reporting.after(result, results[case].nfev, errors), case
            )


def _parts(index: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(index, -(-len(index) // most))
