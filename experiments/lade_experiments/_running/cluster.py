"""Sending pieces to a Dask cluster. Workers need lade_jax installed, but no shared disk."""

import sys
from collections.abc import Iterator
from typing import Any

from lade_experiments._errors import UserError, needs_extra
from lade_experiments._running.experiment import Piece
from lade_experiments._running.solving import solve
from lade_experiments._running.workers import Progress, enable_compilation_cache

_CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    """Return a `distributed.Client`."""
    with needs_extra("dask", "--scheduler"):
        from distributed import Client
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise UserError(
            f"No Dask scheduler answers at {address}. Start one, and give its tcp://HOST:PORT."
        ) from None


def threads(client: Any) -> int:
    """How many pieces the cluster can work on now; at least 1, as workers may join later."""
    count = sum(client.nthreads().values())
    if not count:
        print("lade: the scheduler has no workers yet. Waiting for them.", file=sys.stderr)
    return max(count, 1)


def solve_on(
    client: Any, pieces: list[Piece], progress: Progress, cache: bool
) -> Iterator[dict[str, Any]]:
    """Yield each piece as it ends. The scheduler hands a dead worker's pieces to another."""
    from distributed import as_completed

    submitted = [
        client.submit(_solve, piece, cache, pure=False, priority=piece.evaluations)
        for piece in pieces
    ]
    for future in as_completed(submitted, loop=client.loop):
        try:
            solved = future.result()
        except Exception as error:
            raise UserError(
                f"The cluster failed ({type(error).__name__}: {error!s:.200}). Check that it is up "
                "and has lade_jax installed, then repeat the command; finished runs are kept."
            ) from None
        future.release()
        progress(sum(record["evaluations"] for record in solved["runs"]))
        yield solved


def _solve(piece: Piece, cache: bool) -> dict[str, Any]:
    if cache:
        enable_compilation_cache()
    return solve(piece)
