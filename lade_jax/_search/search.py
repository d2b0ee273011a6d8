"""The one loop: it asks for the points that its runs want, and is told their outputs.

`minimize`, `Optimizer` and the resuming of a checkpoint all drive it in this way.
"""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._local.queueing import Queue
from lade_jax._local.requests import Asks, Request, evaluate
from lade_jax._runs.run import Run
from lade_jax._search import queueing, rounds
from lade_jax._search.engine import Engine, Requests


class Boundary(NamedTuple):
    """A search between two rounds, when its whole state is in plain arrays."""

    runs: list[Run]
    engine_states: Any


class Search:
    """Runs that go through their rounds together, and share the engine.

    Attributes:
        boundary: The last one, if the search `keeps_log`.
        log: For each run, the points and answers since. With `boundary` they restore the search.
    """

    def __init__(
        self,
        runs: list[Run],
        engine: Engine,
        keeps_log: bool = False,
        owed: dict[int, np.ndarray] | None = None,
    ) -> None:
        """`owed` holds points, by run, that a search which cannot be restored had asked for."""
        self.runs, self.engine, self._keeps_log = runs, engine, keeps_log
        self._requests: dict[int, Request] = {}
        self._answers: dict[int, list[np.ndarray]] = {}
        self._told: dict[int, int] = {}
        self.is_done, self._steps = False, self._loop(owed or {})
        self._mark()
        self._send(None)

    def ask(self, most: int | None = None) -> dict[int, Request]:
        """The next points, at most so many of each run. There are none in a leg that is traced."""
        return {
            number: request._replace(points=request.points[self._told[number] :][:most])
            for number, request in self._requests.items()
            if self._told[number] < len(request.points)
        }

    def tell(self, number: int, answer: np.ndarray) -> None:
        """Take the answer for the first of the points that one run is waiting for."""
        points = self._requests[number].points[self._told[number] :][: len(answer)]
        with np.errstate(all="ignore"):
            self.runs[number].charge(points, answer)
        self._answers[number].append(answer)
        self._told[number] += len(answer)
        if self._keeps_log and not self.engine.traced:
            self.log[number].append((points, answer))

    def go_on(self) -> None:
        """Move to the next requests, if all have been answered."""
        if not self.is_done and all(
            self._told[n] == len(r.points) for n, r in self._requests.items()
        ):
            self._send({number: np.concatenate(own) for number, own in self._answers.items()})

    def _send(self, answers: Any) -> None:
        try:
            with np.errstate(all="ignore"):  # lanes that have failed carry NaN until they end
                self._requests = self._steps.send(answers)
        except StopIteration:
            self._requests, self.is_done = {}, True
        self._answers = {number: [] for number in self._requests}
        self._told = dict.fromkeys(self._requests, 0)

    def _mark(self) -> None:
        self.log: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in self.runs]
        if self._keeps_log:
            self.boundary = Boundary([run.snapshot() for run in self.runs], self.engine.states)

    def _loop(self, owed: dict[int, np.ndarray]) -> Requests:
        runs, engine = self.runs, self.engine
        if owed:
            yield from self._together({n: evaluate(runs[n].task.space, x) for n, x in owed.items()})
            self._mark()
        while live := [number for number, run in enumerate(runs) if run.left > 0]:
            yield from self._together(
                {n: rounds.one_round(runs[n], engine.peaks(n, runs[n]), runs) for n in live}
            )
            is_active = np.zeros(len(runs), bool)
            for number in (number for number in live if runs[number].has_engine):
                run = runs[number]
                is_active[number] = rounds.engine_allowance(run, engine.peaks(number, run)) > 0
                run.is_engine_paused = not is_active[number]
            if is_active.any():
                yield from engine.leg(runs, is_active)
            self._mark()
            if engine.traced and is_active.any():
                yield {}

    def _together(self, methods: dict[int, Asks[Any]]) -> Requests:
        """Run a method of each run to its end, or to that of the run's budget."""
        answers: dict[int, Any] = dict.fromkeys(methods)
        queues: dict[int, Queue] = {}
        while True:
            requests, cut = {}, set()
            for number, answer in answers.items():
                try:
                    request, left = methods[number].send(answer), self.runs[number].left
                except StopIteration:
                    continue
                if isinstance(request, Queue):  # it waits until no run wants anything else
                    queues[number] = request
                    continue
                if len(request.points) > left:
                    cut.add(number)
                if left:
                    requests[number] = request._replace(points=request.points[:left])
            if requests:
                answers = {n: answer for n, answer in (yield requests).items() if n not in cut}
            elif queues and self.engine.traced:
                answers, queues = queueing.launch(self.engine.traced, self.runs, queues), {}
            else:
                return
