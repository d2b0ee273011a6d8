"""The way of `solve_many`: descents for pieces of the cases, then searches for those in doubt."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from lade_jax._api import many_reporting, polish
from lade_jax._api.arguments import check_callback, make_goal, sign_of, variables_of
from lade_jax._api.batch import Batch
from lade_jax._api.many_checkpoint import ManyCheckpoint
from lade_jax._api.presets import asks_for_lade
from lade_jax._api.reporting import report
from lade_jax._api.result import Result
from lade_jax._api.solving import set_up, traced_goal
from lade_jax._api.uncertainty import with_error_bars
from lade_jax._core.memory import MAX_RUNS
from lade_jax._core.parameters import whole_number
from lade_jax._many.opening import Asked, Opening
from lade_jax._paper.parameters import Params
from lade_jax._problem import workers
from lade_jax._problem.cases import Cases
from lade_jax._problem.evaluators import PythonEvaluator
from lade_jax._problem.objective import BadReturnError, Goal
from lade_jax._search import driver, progress
from lade_jax._search.search import Search
from lade_jax._search.survey import survey

_PIECE = 2048  # cases, which lend each other their solutions
_TRACED_GROUP, _PYTHON_GROUP = 64, 16  # runs of one search
_EXAMPLES = 8


def goal_of_cases(fun: Any, cases: Cases, options: dict[str, Any]) -> Goal:
    """It is checked on the first of a few cases for which `fun` raises no exception."""
    sign, variables, errors = sign_of(options), variables_of(options), []
    check_callback(options["callback"])
    for example in np.unique(np.linspace(0, len(cases) - 1, _EXAMPLES).astype(int)).tolist():
        try:
            goal = make_goal(fun, variables, sign, options, cases=cases, example=example)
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

    def __init__(self, goal: Goal, params: Params, options: dict[str, Any]) -> None:
        assert goal.cases
        self._goal, self._cases, self._params, self._options = goal, goal.cases, params, options
        self._runs = whole_number("runs", options["runs"], 1, MAX_RUNS)
        self._wants_engine = asks_for_lade(options["preset"], options["params"])
        self._workers = None if options["workers"] is None else workers.check(options["workers"])
        self._traced = traced_goal(goal, options)
        if options["polish"]:
            polish.require_gradient(goal, self._traced and self._traced.alone(goal.example))
        self._setup = self._set_up(np.array([goal.example]), options)
        self._results = [many_reporting.unfinished(goal)] * len(goal.cases)
        self._is_handed_on = np.zeros(len(goal.cases), bool)
        self._store = None
        if options["checkpoint"] is not None:
            self._store = ManyCheckpoint(options["checkpoint"], goal, self._setup, options)
            self._results, self._is_handed_on = self._store.resume(self._results)
            self._options = options | {"seed": self._store.seed}
        elif not isinstance(options["seed"], int):
            self._options = options | {"seed": self._setup.engine.seeds[0, :2]}

    def finish(self) -> Batch:
        """Solve the cases that are left."""
        callback, total, ending = self._options["callback"], len(self._cases), None
        with progress.bar(total, self._done(), self._options["progress"], "cases") as bar:
            try:
                for _ in self._steps():
                    bar.update(self._done() - bar.n)
                    if self._store:
                        self._store.save_if_due(self._results, self._is_handed_on)
                    if callback and driver.stops(callback, self._batch()):
                        ending = "stopped"
                        break
            except (Exception, KeyboardInterrupt) as error:
                driver.hang_on(error, self._batch)
                raise
            finally:
                if self._store:
                    self._store.save(self._results, self._is_handed_on)
        return self._batch(ending)

    def _done(self) -> int:
        return sum(result.status != "running" for result in self._results)

    def _batch(self, ending: str | None = "running") -> Batch:
        results = many_reporting.ended(self._results, ending) if ending else self._results
        jacobian = many_reporting.jacobians(self._goal, self._traced, results, ending is None)
        return Batch(
            list(results), dict(zip(self._cases.paths, self._cases.leaves, strict=True)), jacobian
        )

    def _steps(self) -> Iterator[None]:
        asked = self._asked_of_descents()
        self._is_handed_on |= asked is None
        for piece in _parts(np.arange(len(self._cases)), _PIECE):
            if asked and self._results[piece[0]].nfev == 0 and not self._is_handed_on[piece[0]]:
                self._open(asked, piece)
                yield
        size = max((_TRACED_GROUP if self._traced else _PYTHON_GROUP) // self._runs, 1)
        groups = _parts(np.flatnonzero(self._is_handed_on), size)
        with (
            workers.spreading(self._goal, self._workers)
            if groups
            else contextlib.nullcontext() as spread
        ):
            features = self._cases.features() if groups else np.empty(0)
            for group in groups:
                if self._results[group[0]].status == "running":
                    self._search(group, features, spread)
                    yield

    def _asked_of_descents(self) -> Asked | None:
        """None if every case needs a search of its own."""
        options, run, traced = (
            self._options,
            self._setup.runs[0].snapshot(),
            self._setup.engine.traced,
        )
        task, is_plain = run.task, set(options["params"]) <= {"tolerance"} and self._runs == 1
        if not (traced and task.space.has_derivatives and is_plain and task.until):
            return None
        if (
            self._wants_engine
            or task.prover
            or self._goal.constraints
            or traced.objective.has_callbacks
        ):
            return None
        if task.space.is_whole.any() or not np.isnan(task.target) or traced.objective.is_single:
            return None
        first, answer = survey(run), None
        with contextlib.suppress(StopIteration), np.errstate(all="ignore"):
            while True:
                answer = traced.outputs(*first.send(answer))  # type: ignore[arg-type]
        if not run.has_derivatives or run.resolution.max() > task.space.resolution.max():
            return None
        tolerance = options["params"].get("tolerance", np.nan)
        return Asked(
            task.space, task.budget, task.until, task.within, tolerance, task.capacity, task.guesses
        )

    def _open(self, asked: Asked, piece: np.ndarray) -> None:
        assert self._traced
        random = np.random.default_rng([*self._setup.engine.seeds[0, :2], piece[0]])
        # Every piece has as many rows, so that all share one program.
        traced = self._traced.some(np.resize(piece, min(_PIECE, len(self._cases))))
        opening = Opening(asked, traced, self._cases.some(piece).features(), random)
        with np.errstate(all="ignore"):
            opening.finish()
        results = many_reporting.of_opening(self._goal, traced, opening)
        results = [self._finished(*pair) for pair in zip(results, piece.tolist(), strict=True)]
        self._results[piece[0] : piece[-1] + 1], self._is_handed_on[piece] = (
            results,
            opening.is_handed_on,
        )

    def _finished(self, result: Result, case: int) -> Result:
        if result.status in ("running", "failed"):
            return result
        if self._options["polish"] and self._traced:
            result = polish.polish(result, self._goal, self._traced.alone(case))
        if self._goal.residuals:
            is_absolute = bool(self._options["absolute_sigma"])
            result = with_error_bars(result, self._goal, self._traced, is_absolute, case)
        return result

    def _set_up(self, group: np.ndarray, options: dict[str, Any], lent: Any = None) -> Any:
        traced = self._traced and self._traced.some(np.repeat(group, self._runs))
        settings = [self._params] * len(group)
        return set_up(self._goal, settings, self._runs, self._wants_engine, options, traced, lent)

    def _search(self, group: np.ndarray, features: np.ndarray, spread: Any) -> None:
        """As single calls would, but with the evaluations and the engine shared."""
        results, runs = self._results, self._runs
        final = np.flatnonzero([result.status == "complete" for result in results])
        lent = []
        for case in group:
            nearest = final[np.argsort(np.sum((features[final] - features[case]) ** 2, axis=1))[:1]]
            lent.append(np.vstack([results[own].x for own in (case, *nearest)]))
        left = self._setup.runs[0].task.budget - max(results[case].nfev for case in group)
        search = Search(*self._set_up(group, self._options | {"budget": left}, lent))
        failures: dict[int, Exception] = {}

        def fail(number: int, error: Exception, wants_derivatives: bool) -> np.ndarray:
            failures.setdefault(number, error)
            run = search.runs[number]
            run.has_enough = True
            return np.full(
                run.task.space.derivatives_shape if wants_derivatives else run.noise.shape, np.nan
            )

        evaluate = search.engine.traced or PythonEvaluator(
            self._goal, spread, group.repeat(runs), fail
        )
        driver.finish(search, evaluate, lambda *_: None, None, None, False)
        found = []
        for place, case in enumerate(group):
            numbers = range(place * runs, (place + 1) * runs)
            errors = [failures[number] for number in numbers if number in failures]
            result = report(self._goal, search, "failed" if errors else None, numbers)
            found.append(
                self._finished(many_reporting.after(result, results[case].nfev, errors), case)
            )
        for case, result in zip(group, found, strict=True):
            results[case] = result


def _parts(index: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(index, -(-len(index) // most)) if len(index) else []
