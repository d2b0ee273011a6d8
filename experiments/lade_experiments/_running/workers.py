"""Spreading pieces over this machine: a process for each CPU core, or its accelerators."""

import contextlib
import functools
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import jax
import loky

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running import code_cache, launching
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.pieces import LANES_ON_CPU, Piece, Room
from lade_experiments._running.solving import most_lanes, solve
from lade_jax._for_experiments import host_memory, placement

Progress = Callable[[int], Any]

_BYTES_A_WORKER = 10**9
_OBJECTS_A_COLLECTION = 50_000
_evaluations: Any = None  # in a worker: its counter, which the parent reads


def most_processes(bytes_each: int = _BYTES_A_WORKER) -> int:
    """One for each core that this process may use, as far as its memory allows."""
    return max(min(loky.cpu_count(), host_memory() // bytes_each), 1)


def prefers_processes() -> bool:
    """Whether JAX has only its usual CPU device, which one batch cannot fill."""
    return jax.default_backend() == "cpu" and jax.local_device_count() == 1


def room_here(experiment: Experiment) -> Room:
    """That of this process's devices."""
    devices = placement.devices()
    if devices[0].platform == "cpu":
        return Room(1, lambda dim: LANES_ON_CPU * len(devices))
    return room_on_cards(experiment)


def room_on_cards(experiment: Experiment) -> Room:
    """One piece at a time, as wide as the memory allows."""
    return Room(1, functools.partial(most_lanes, experiment), mixes=True)


def solve_here(pieces: list[Piece], progress: Progress, cache: bool) -> Iterator[dict[str, Any]]:
    """Solve the pieces in this process, each sharded over its devices."""
    if cache:
        code_cache.enable()
    return (solve(piece, progress) for piece in pieces)


def solve_in_processes(
    pieces: list[Piece], progress: Progress, cache: bool, workers: int, keeps_traces: bool
) -> Iterator[dict[str, Any]]:
    """Solve the pieces in worker processes, and yield each as it ends."""
    context = launching.context()
    waiting, counter, shown = list(pieces), context.Value("q", 0), 0
    running: dict[futures.Future[Any], tuple[futures.Executor, Piece]] = {}

    def assign(worker: futures.Executor, last: Piece | None) -> None:
        if waiting:
            piece = _next_piece(waiting, last, [piece for _, piece in running.values()])
            waiting.remove(piece)
            running[worker.submit(_solve_counting, piece, keeps_traces)] = worker, piece

    others = set(multiprocessing.active_children())
    with contextlib.ExitStack() as stack:
        try:
            with launching.one_core():
                given = counter, cache, dict(os.environ)
                for _ in range(min(workers, len(pieces))):
                    pool = futures.ProcessPoolExecutor(1, context, _start_worker, given)
                    assign(stack.enter_context(pool), None)
            while running:
                ended, _ = futures.wait(running, 0.2, futures.FIRST_COMPLETED)
                shown += (newly := counter.get_obj().value - shown)
                progress(newly)
                for future in ended:
                    yield future.result()
                    assign(*running.pop(future))
        except BrokenProcessPool:
            raise UserError(
                "A worker process died, perhaps for want of memory. Finished runs are kept: "
                "repeat the command, with fewer --workers."
            ) from None
        finally:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()


def _next_piece(waiting: list[Piece], last: Piece | None, running: list[Piece]) -> Piece:
    """Prefer a dimension this worker has compiled, then one no other has; the costliest first."""
    own = problems.dim(last.problem) if last else None
    taken = {problems.dim(piece.problem) for piece in running}

    def preference(piece: Piece) -> tuple[bool, bool, int, int]:
        dim = problems.dim(piece.problem)
        return dim == own, dim not in taken, dim, piece.evaluations

    return max(waiting, key=preference)


def _start_worker(counter: Any, cache: bool, environment: dict[str, str]) -> None:
    global _evaluations
    _evaluations = counter
    os.environ.clear()  # it may be the server's
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    # Tracing makes millions of objects, and each collection would go through all of JAX's too.
    gc.freeze()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    if cache:
        code_cache.enable()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _solve_counting(piece: Piece, keeps_traces: bool) -> dict[str, Any]:
    def count(evaluations: int) -> None:
        with _evaluations.get_lock():
            _evaluations.value += evaluations

    return solve(piece, count, keeps_traces)
