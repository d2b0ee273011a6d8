"""The way of `solve_many`: a multistart for each piece of the cases, then searches of doubts."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from lade_jax._calls import driver
from lade_jax._calls.solving import finished, set_up, traced_goal
from lade_jax._evaluation import workers
from lade_jax._evaluation.evaluators import CaseError, PythonEvaluator
from lade_jax._files import progress
from lade_jax._local.requests import serve
from lade_jax._multistart.descents import Descents
from lade_jax._multistart.neighbours import Neighbours
from lade_jax._multistart.rounds import FIRST_STARTS, Multistart
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.cases import Cases
from lade_jax._problem.objective import BadReturnError, Goal
from lade_jax._problem.options import OptimumOptions, Options
from lade_jax._reporting.batches import columns_of, jacobians
from lade_jax._reporting.searches import blank, report
from lade_jax._results.batch import Batch
from lade_jax._results.columns import Columns
from lade_jax._results.result import Result
from lade_jax._search.search import Search
from lade_jax._search.survey import survey
from lade_jax._storage.cases import CasesCheckpoint

DEFAULTS = {"until": "settled", "prove": False}

# The cases of a piece lend each other their solutions, and end together.
_PIECES, _SMALLEST_PIECE, _LARGEST_PIECE = 2, 2048, 2**15
_TRACED_GROUP = 64  # runs of one search
_CASES_A_LANE = 8  # in the calls that test ends
_EXAMPLES = 8


def solve_cases(cases: Any, options: Options, **others: Any) -> Batch:
    """Serve `solve_many`."""
    options = options_of(OptimumOptions, DEFAULTS | options, **others)
    goal = _goal_of(Cases.of(cases), options)
    with our_settings():
        return _Job(goal, options).finish()


def _goal_of(cases: Cases, options: Options) -> Goal:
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


class _Job:
    """One call. A case has the status "running" until it is final."""

    def __init__(self, goal: Goal, options: Options) -> None:
        assert goal.cases
        self._goal, self._cases, count = goal, goal.cases, len(goal.cases)
        size = np.clip(-(-count // _PIECES), _SMALLEST_PIECE, _LARGEST_PIECE)
        self._pieces = _parts(np.arange(count), size)
        self._traced = traced = traced_goal(goal, options)
        self._wide = traced and traced.widened(len(self._pieces[0]) // _CASES_A_LANE)
        self._setup = set_up(goal, options, self._wide and self._wide.some([goal.example]))
        self._results, self._store = Columns.running(blank(goal), count), None
        if options["checkpoint"] is not None:
            self._store = CasesCheckpoint(goal, *self._setup, options)
            stored = self._store.resume(self._results)
            # A case that has failed is tried again, as the cause may pass.
            is_final = ~np.isin(stored.per_case("status"), ["running", "failed"])
            whole = {case: result for case, result in stored.whole.items() if is_final[case]}
            self._results = Columns(blank(goal), stored.accounts, stored.optima, whole)
        self._options: Options = options | {"seed": self._setup.engine.seeds[0, :2]}

    def finish(self) -> Batch:
        """Solve the cases that are left."""
        callback, total = self._options["callback"], len(self._cases)
        bar = progress.bar(
            total, total - self._is_running().sum(), self._options["progress"], "cases"
        )
        with bar, driver.keeping(self._batch, self._store, self):
            for ended in filter(None, self._steps()):
                bar.update(ended)
                if self._store:
                    self._store.save_if_due(self)
                if callback and driver.stops(callback, self._batch("running")):
                    return self._batch("stopped")
        return self._batch(None)

    def dump(self) -> Any:
        """The results so far, for the checkpoint."""
        return self._results.dump()

    def _is_running(self) -> np.ndarray:
        return self._results.per_case("status") == "running"

    def _batch(self, ending: str | None) -> Batch:
        results = self._results.ended(ending) if ending else self._results
        cases = dict(zip(self._cases.paths, self._cases.leaves, strict=True))
        return Batch(results, cases, jacobians(self._goal, self._wide, results, ending is None))

    def _steps(self) -> Iterator[int]:
        """Yield how many cases have ended since the last time."""
        is_running, is_compiled = self._is_running(), self._suits_multistart()
        # The cases of a group end together, so those of a costly Python function go one by one.
        size = max(_TRACED_GROUP // self._options["runs"], 1) if self._traced else 1
        with workers.spreading(self._goal, self._options["workers"]) as spread:
            for piece in (piece for piece in self._pieces if is_running[piece].any()):
                neighbours, multistart = Neighbours.of(self._cases.features(piece)), None
                needs_search = np.ones(len(piece), bool)
                if is_compiled:
                    multistart = self._multistart(piece, neighbours)
                    needs_search = multistart.is_in_doubt | multistart.has_near_tie()
                    yield self._enter(piece, multistart, is_running[piece] & ~needs_search)
                for group in _parts(np.flatnonzero(needs_search), size):
                    if len(group := group[is_running[piece[group]]]):
                        self._search(piece, group, neighbours, multistart, spread)
                        yield len(group)

    def _suits_multistart(self) -> bool:
        """False if every case needs a search of its own."""
        run, traced = self._setup.runs[0].snapshot(), self._setup.engine.traced
        task, params = run.task, self._options["params"]
        is_plain = set(params) <= {"tolerance"} and len(self._setup.runs) == 1
        if not (traced and task.space.is_smooth and is_plain and task.until):
            return False
        if task.wants_engine or task.prover:
            return False
        if traced.objective.has_callbacks or traced.objective.is_single or np.isfinite(task.target):
            return False
        with np.errstate(all="ignore"):
            serve(survey(run), traced.outputs)
        return run.space.is_smooth

    @np.errstate(all="ignore")
    def _multistart(self, piece: np.ndarray, neighbours: Neighbours) -> Multistart:
        assert self._wide
        task, size = self._setup.runs[0].task, len(self._pieces[0])
        random = np.random.default_rng([*self._options["seed"], piece[0]])
        # Every piece has as many rows, so that all share one program.
        traced = self._wide.some(np.resize(piece, size))
        descents = Descents.of(task.space, traced.objective, FIRST_STARTS * size)
        (multistart := Multistart(task, traced, descents, neighbours, random)).finish()
        return multistart

    @np.errstate(all="ignore")
    def _enter(self, piece: np.ndarray, multistart: Multistart, is_final: np.ndarray) -> int:
        """Take the results of the flagged cases, and return how many they are."""
        part = columns_of(self._goal, multistart)
        if self._goal.residuals or self._options["polish"] or multistart.traced.index_check:
            for place in np.flatnonzero(is_final):
                self._finish(part[place], piece[place])
        else:
            self._results = self._results.with_rows(piece, part, is_final)
        return int(is_final.sum())

    def _finish(self, result: Result, case: Any) -> None:
        goal, traced = self._goal, self._traced
        if traced and traced.index_check and (error := traced.bad_index(goal, case)):
            result = dataclasses.replace(
                blank(goal), status="failed", message=error, nfev=result.nfev
            )
        elif result.status != "failed":
            result = finished(result, goal, traced, self._options, case)
        self._results.whole[int(case)] = result

    def _search(
        self,
        piece: np.ndarray,
        group: np.ndarray,
        neighbours: Neighbours,
        multistart: Multistart | None,
        spread: Any,
    ) -> None:
        """For these places in a piece, as single calls would, but sharing their evaluations."""
        cases, runs, lent = piece[group], self._options["runs"], []
        for others in piece[neighbours.cases[group]]:
            final = (self._results[other] for other in others)
            lent.append(next((r for r in final if r.success), self._results.blank).x)
        # With as many rows each time, all groups share the compiled queue.
        rows = len(self._pieces[0]) if multistart else max(_TRACED_GROUP, runs)
        traced = self._traced and self._traced.some(np.resize(cases.repeat(runs), rows))
        settings = self._options["settings"] * len(group)
        setup = set_up(self._goal, self._options | {"settings": settings}, traced, lent)
        if multistart:
            for place, run in zip(group, setup.runs, strict=True):
                multistart.hand_on(place, run)
        search, error = Search(*setup), None
        try:
            driver.finish(search, traced or PythonEvaluator(self._goal, spread, cases[0]))
        except CaseError as failure:
            error = failure
        for place, case in enumerate(cases):
            result = report(
                self._goal,
                search,
                "failed" if error else None,
                range(place * runs, (place + 1) * runs),
            )
            if error:
                result = dataclasses.replace(result, message=f"{result.message} {error}")
            self._finish(result, case)


def _parts(index: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(index, -(-len(index) // most) or 1)
