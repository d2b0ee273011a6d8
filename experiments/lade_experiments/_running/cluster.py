"""Sending pieces to a Dask cluster. Workers need lade_jax installed, but no shared disk."""

import contextlib
import itertools
import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any, NamedTuple

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError, needs_extra
from lade_experiments._running import code_cache
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.fingerprints import Fingerprints, Parts
from lade_experiments._running.launching import one_core_environment
from lade_experiments._running.own_code import OwnCode
from lade_experiments._running.pieces import Piece, Room
from lade_experiments._running.solving import solve
from lade_experiments._running.workers import Progress, room_here

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 3
_POLL_SECONDS = 0.5
_PIECES_A_THREAD = 2  # submitted and unfinished
_LEAST_SUBMITTED = 16
# These log a traceback for a lost connection, which we report in a line.
_LOGGERS = "distributed", "distributed.client", "tornado", "asyncio"

# In a worker: the fingerprints that it took on importing the code of the last command.
_imported: dict[Any, Parts] = {}
_import_lock = threading.Lock()


class Cards(NamedTuple):
    """Those of one worker.

    Attributes:
        names: As CUDA_VISIBLE_DEVICES lists them; none if it sees all those of its host.
        lanes: A dimension → the most lanes that they hold.
    """

    host: str
    names: frozenset[str]
    lanes: dict[int, int]

    def overlap(self, other: "Cards") -> bool:
        """Whether two workers use a card in common."""
        is_apart = self.names and other.names and self.names.isdisjoint(other.names)
        return self.host == other.host and not is_apart


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A `distributed.Client`."""
    with needs_extra("dask", "--scheduler"):
        from distributed import Client
    with _silenced():
        try:
            # Dask's own limit does not cover a port that accepts and then says nothing.
            client = _within(
                _CONNECT_SECONDS,
                lambda: Client(address, timeout=_CONNECT_SECONDS / 2, set_as_default=False),
            )
        except Exception:
            raise UserError(
                f"No Dask scheduler answers at {address}. Start one, and give its tcp://HOST:PORT."
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):
                _within(_CLOSE_SECONDS, client.close)


def room(client: Any, experiment: Experiment) -> Room:
    """That of the workers which have joined. It waits for one, as a card needs wider pieces."""
    dims = {problems.dim(number) for setting in experiment.settings for number in setting.problems}
    with _failures_named():
        if not client.nthreads():
            print("lade: the scheduler has no workers yet. Waiting for them.", file=sys.stderr)
        while not (threads := client.nthreads()):
            time.sleep(_POLL_SECONDS)
        # A worker that fails here may just have died. If it is broken, its first piece will say so.
        cards = client.run(_cards, experiment, dims, workers=list(threads), on_error="ignore")
    return room_of(threads, cards)


def room_of(threads: dict[str, int], cards: dict[str, Cards | None]) -> Room:
    """From each worker's threads and cards. Any piece may go to any worker, so it must fit all."""
    count, known = sum(threads.values()), {name: own for name, own in cards.items() if own}
    if not known or len(known) < len(cards):
        return Room(count)
    shares = [
        (own, sum(threads[name] for name, other in known.items() if own.overlap(other)))
        for own in known.values()
    ]

    def widest(dim: int) -> int:
        return max(min(own.lanes[dim] // sharers for own, sharers in shares), 1)

    return Room(count, widest, mixes=True)


def solve_on(
    client: Any, pieces: list[Piece], fingerprints: Fingerprints, progress: Progress, cache: bool
) -> Iterator[dict[str, Any]]:
    """Yield each piece as it ends. The scheduler hands a dead worker's pieces to another."""
    from distributed import as_completed

    waiting = iter(sorted(pieces, key=lambda piece: -piece.evaluations))
    running = as_completed(loop=client.loop)
    for _ in pieces:
        with _failures_named():
            wanted = max(_PIECES_A_THREAD * sum(client.nthreads().values()), _LEAST_SUBMITTED)
            for piece in itertools.islice(waiting, max(wanted - running.count(), 0)):
                running.add(client.submit(_solve, piece, fingerprints.code, cache, pure=False))
            future = next(running)
            solved, parts = future.result()
            future.release()
        if difference := fingerprints.difference(parts):
            raise UserError(
                f"A worker ran your code with other data: there, {difference}. "
                "Give it the files that your code reads, and seed what it draws on import."
            )
        progress(sum(record["evaluations"] for record in solved["runs"]))
        yield solved


def _prepare() -> None:
    """Set a worker's environment, which JAX reads when it is first used."""
    os.environ.update(one_core_environment())  # so that it compiles what a local worker would
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or each takes most of a card


def _cards(experiment: Experiment, dims: set[int]) -> Cards | None:
    _prepare()
    if not (own := room_here(experiment)).mixes:
        return None
    names = frozenset(os.environ.get("CUDA_VISIBLE_DEVICES", "").replace(",", " ").split())
    return Cards(socket.gethostname(), names, {dim: own.widest(dim) for dim in dims})


def _solve(piece: Piece, code: OwnCode, cache: bool) -> tuple[dict[str, Any], Parts]:
    _prepare()
    if cache:
        code_cache.enable()
    with _import_lock:
        if code.command not in _imported:
            _imported.clear()
            code.install()
            specs = piece.algorithm, piece.functions, piece.mechanisms
            _imported[code.command] = Fingerprints(*specs, code).parts()
        parts = _imported[code.command]
    return solve(piece), parts


@contextlib.contextmanager
def _failures_named() -> Iterator[None]:
    try:
        yield
    except UserError:  # a fault in the researcher's code, and not in the cluster
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error!s:.200}".split())
        raise UserError(
            f"The cluster failed ({cause}). Check that it is up "
            "and has lade_jax installed, then repeat the command; finished runs are kept."
        ) from None


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _within(seconds: float, work: Callable[[], Any]) -> Any:
    """The result of `work`, or a `TimeoutError`. An executor's thread would hold up the exit."""
    result: futures.Future[Any] = futures.Future()

    def attempt() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return result.result(seconds)
