"""Spreading pieces over this machine: a process for each CPU core, or its accelerators."""

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import jax

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running import code_cache
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.pieces import LANES_ON_CPU, Piece, Room
from lade_experiments._running.solving import most_lanes, solve
from lade_jax._for_experiments import placement

Progress = Callable[[int], Any]

_XLA_FLAGS = (
    "--xla_cpu_prefer_vector_width=512",
    # Merges a loop, such as a block of ticks, into one kernel. XLA ignores a name it does not know.
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000",
)
_evaluations: Any = None  # in a worker: its counter, which the parent reads


def cores() -> int:
    """The cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def prefers_processes() -> bool:
    """Whether JAX has only its usual CPU device, which one batch cannot fill."""
    return jax.default_backend() == "cpu" and jax.local_device_count() == 1


def one_core_environment() -> dict[str, str]:
    """Variables that suit a process with one core. They count until it first uses JAX."""
    given = os.environ.get("XLA_FLAGS", "")
    flags = " ".join([*(flag for flag in _XLA_FLAGS if flag not in given), given])
    # XLA sizes its thread pool by NPROC. Handing small kernels to other threads only costs.
    return {"NPROC": "1", "OPENBLAS_NUM_THREADS": "1", "XLA_FLAGS": flags}


def room_here(experiment: Experiment) -> Room:
    """That of this process's devices."""
    devices = placement.devices()
    if devices[0].platform == "cpu":
        return Room(1, lambda dim: LANES_ON_CPU * len(devices))
    return Room(1, functools.partial(most_lanes, experiment), mixes=True)


def solve_here(pieces: list[Piece], progress: Progress, cache: bool) -> Iterator[dict[str, Any]]:
    """Solve the pieces in this process, each sharded over its devices."""
    if cache:
        code_cache.enable()
    return (solve(piece, progress) for piece in pieces)


def solve_in_processes(
    pieces: list[Piece], progress: Progress, cache: bool, workers: int
) -> Iterator[dict[str, Any]]:
    """Solve the pieces in worker processes, and yield each as it ends."""
    context = multiprocessing.get_context("spawn")
    waiting, counter, shown = list(pieces), context.Value("q", 0), 0
    running: dict[futures.Future[Any], tuple[futures.Executor, Piece]] = {}

    def assign(worker: futures.Executor, last: Piece | None) -> None:
        if waiting:
            piece = _next_piece(waiting, last, [piece for _, piece in running.values()])
            waiting.remove(piece)
            running[worker.submit(_solve_counting, piece)] = worker, piece

    others = set(multiprocessing.active_children())
    with contextlib.ExitStack() as stack:
        try:
            with _environment(one_core_environment()):
                for _ in range(min(workers, len(pieces))):
                    pool = futures.ProcessPoolExecutor(1, context, _start_worker, (counter, cache))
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


def _start_worker(counter: Any, cache: bool) -> None:
    global _evaluations
    _evaluations = counter
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if cache:
        code_cache.enable()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _solve_counting(piece: Piece) -> dict[str, Any]:
    def count(evaluations: int) -> None:
        with _evaluations.get_lock():
            _evaluations.value += evaluations

    return solve(piece, count)


@contextlib.contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set variables of the environment for a while, for the processes started meanwhile."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
