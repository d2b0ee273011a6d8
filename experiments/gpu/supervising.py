"""Running jobs against a deadline, each in a process of its own, so that none can spoil the rest.

Compiling takes longer than measuring, so jobs compile side by side. One that is to be timed then
calls `turn`, which returns when it has the card to itself.
"""

import contextlib
import multiprocessing
import time
import traceback
from collections.abc import Callable, Iterator
from multiprocessing import connection
from typing import Any

Row = dict[str, Any]
Turn = Callable[[], float]  # it returns the seconds that the job may take
Job = Callable[[Turn], Row]

_PATIENCE = 0.6  # the share of the time after which turns no longer wait for jobs that compile
_MARGIN = 0.75  # the share of its turn that a job may plan to use


def run(jobs: list[Job], deadline: float, width: int) -> Iterator[tuple[int, Row]]:
    """Yield each job's number with its row, or with an "error". At most `width` live at once.

    The `deadline` is by `time.monotonic`.
    """
    context = multiprocessing.get_context("spawn")
    waiting, began = list(enumerate(jobs)), time.monotonic()
    live: dict[Any, tuple[int, Any]] = {}  # by the pipe to each process
    ready: list[Any] = []
    timed = None
    try:
        while (waiting or live) and (left := deadline - time.monotonic()) > 0:
            while waiting and len(live) < width and not (ready or timed):
                (number, job), (ours, theirs) = waiting.pop(0), context.Pipe()
                process = context.Process(target=_work, args=(job, theirs), daemon=True)
                process.start()
                theirs.close()
                live[ours] = number, process
            is_late = left < (1 - _PATIENCE) * (deadline - began)
            if ready and not timed and (len(ready) == len(live) or is_late):
                timed = ready.pop(0)
                with contextlib.suppress(OSError):  # if it has died, its pipe will say so
                    timed.send(_MARGIN * left / (len(live) + len(waiting)))
            for pipe in connection.wait(list(live), min(left, 0.2)):
                row = _receive(pipe)
                if row is None:
                    ready.append(pipe)
                    continue
                number, process = live.pop(pipe)
                _end(process)
                ready = [other for other in ready if other is not pipe]
                timed = None if timed is pipe else timed
                yield number, row
    finally:
        for _, process in live.values():
            _end(process)
    for number, _ in [*live.values(), *waiting]:
        yield number, {"error": "out of time"}


def _receive(pipe: Any) -> Row | None:
    """None if the job asks for its turn."""
    try:
        return pipe.recv()
    except (EOFError, OSError):
        return {"error": "its process died"}


def _end(process: Any) -> None:
    """It has nothing more to say, and must give its memory back before the next begins."""
    process.kill()
    process.join(2)


def _work(job: Job, pipe: Any) -> None:
    def turn() -> float:
        pipe.send(None)
        return pipe.recv()

    try:
        row = job(turn)
    except Exception as error:
        traceback.print_exc()
        row = {"error": " ".join(f"{type(error).__name__}: {error!s:.200}".split())}
    pipe.send(row)
