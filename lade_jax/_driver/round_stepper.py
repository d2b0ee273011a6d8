"""Advancing a batch in rounds, on an engine that was compiled with no objective in it.

Starting so large a program costs ten rounds, so it runs for a whole chunk, on a thread of its own.
It hands each plan to the caller's thread, where the objective is called and Ctrl-C is heard.
"""

import contextlib
import functools
import itertools
import queue
import threading
from collections.abc import Iterator
from concurrent import futures
from typing import Any, Protocol

import jax
import numpy as np

from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, amend
from lade_jax._core.state import Phase, State
from lade_jax._driver import executables, rounds

_lock, _busy_slots = threading.Lock(), set[int]()


class Evaluator(Protocol):
    """What fills in the plans."""

    resolution: float  # the relative rounding error of its values
    runs_anywhere: bool  # it calls none of the user's Python, so any thread will do

    def __call__(self, plan: np.ndarray) -> None:
        """Write the values of the wanted points, as far as the plan holds."""


class RoundStepper:
    """Advances a batch as `batches.stepper` does, and remembers how far it got if that fails.

    The runs go through the engine in groups of `lanes`.
    """

    def __init__(self, preset: Preset, evaluate: Evaluator, states: State, lanes: int) -> None:
        states = jax.device_get(states)
        self._preset, self._evaluate = preset, evaluate
        # Each group's runs, and the values of their open block.
        self._groups = [
            (
                jax.tree.map(lambda leaf, first=first: leaf[first : first + lanes], states),
                np.full((lanes, BLOCK), np.nan),
            )
            for first in range(0, len(states.stream), lanes)
        ]

    @property
    def groups(self) -> int:
        """How many there are."""
        return len(self._groups)

    @property
    def states(self) -> State:
        """The batch after its last whole block."""
        return jax.tree.map(lambda *own: np.concatenate(own), *(group[0] for group in self._groups))

    def __call__(self, _: State, evaluations: int) -> State:
        for index, (states, _values) in enumerate(self._groups):
            if np.any(states.walker.phase != Phase.DONE):
                self._advance(index, -(-evaluations // BLOCK))
        return self.states

    def cut_short(self) -> State:
        """The batch with every value so far, as if its budget had ended there. It cannot go on."""
        for index, (states, values) in enumerate(self._groups):
            if (calls := np.sum(~np.isnan(values), axis=1, dtype=np.int32)).any():
                spent = states.walker.evaluations + calls
                states = amend(states, "ledger", budget=spent, search_limit=spent)
                self._groups[index] = (
                    amend(states, "walker", busy=states.walker.busy & (calls > 0)),
                    values,
                )
                self._advance(index, 1)
        return self.states

    def _advance(self, index: int, blocks: int) -> None:
        states, values = self._groups[index]
        leaves, structure = jax.tree.flatten(states)
        arrays = [*leaves, values, np.float64(self._evaluate.resolution), np.int64(blocks)]
        with _free_slot() as slot, futures.ThreadPoolExecutor(1) as thread:
            engine = _engine(
                self._preset, structure, tuple((a.shape, a.dtype) for a in arrays), slot
            )
            exchange = engine.exchange = _Exchange(self._evaluate)

            def run() -> None:
                try:
                    *leaves, values = engine.program(arrays)
                    self._groups[index] = jax.tree.unflatten(structure, leaves), values
                finally:
                    exchange.plans.put(None)

            try:
                running = thread.submit(run)
                exchange.serve()
            finally:
                exchange.stop()
        running.result()


class _Exchange:
    """Where the engine leaves a plan, and waits until it is filled in."""

    def __init__(self, evaluate: Evaluator) -> None:
        self.plans: queue.SimpleQueue[np.ndarray | None] = queue.SimpleQueue()
        self._filled: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._evaluate, self._stops = evaluate, False

    def serve(self) -> None:
        while (plan := self.plans.get()) is not None:
            self._evaluate(plan)
            self._filled.put(None)

    def stop(self) -> None:
        self._stops = True
        self._filled.put(None)

    def ask(self, answer: np.ndarray, plan: np.ndarray) -> None:
        if not self._stops and self._evaluate.runs_anywhere:
            with jax.enable_x64():
                self._evaluate(plan)
        elif not self._stops:
            self.plans.put(plan)
            self._filled.get()
        answer[:-2] = plan[..., rounds.VALUE].ravel()
        answer[-2:] = self._evaluate.resolution, self._stops


class _Engine:
    def __init__(self, preset: Preset, structure: Any, layout: tuple[Any, ...], slot: int) -> None:
        def ask(_: Any, answer: Any, plan: Any) -> None:
            self.exchange.ask(np.asarray(answer), np.asarray(plan).copy())

        def advance(*arrays: Array) -> list[Array]:
            states = structure.unflatten(arrays[:-3])
            return jax.tree.leaves(rounds.advance(preset, ask, states, *arrays[-3:]))

        self.exchange: _Exchange
        shapes = [jax.ShapeDtypeStruct(*each) for each in layout]
        self.program = executables.stored(repr(structure), advance, shapes, ask, slot)


_engine = functools.lru_cache(maxsize=8)(_Engine)


@contextlib.contextmanager
def _free_slot() -> Iterator[int]:
    """A waiting engine holds its device's thread, so searches that overlap need one each."""
    with _lock:
        slot = next(slot for slot in itertools.count(1) if slot not in _busy_slots)
        _busy_slots.add(slot)
    try:
        yield slot
    finally:
        _busy_slots.remove(slot)
