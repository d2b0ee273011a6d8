"""Driving a search on a user's function: progress, callbacks, checkpoints and Ctrl-C."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lade_jax._files import progress as progress_bar
from lade_jax._search.search import Search
from lade_jax._storage.checkpoint import Saver

# points, whether derivatives are wanted, their runs → the answers, in parts as they come
Evaluate = Callable[[np.ndarray, bool, np.ndarray], Iterator[np.ndarray]]

_CALLBACKS_AT_LEAST = 100
_MOST_POINTS = 2**16  # of all runs at once
_MOMENT = 0.05  # seconds


def finish(
    search: Search,
    evaluate: Evaluate,
    callback: Callable[[], bool] | None = None,
    store: Saver | None = None,
    progress: bool | None = False,
) -> str | None:
    """Return "stopped" if the callback, by returning True, ended the search early."""
    runs, reported = search.runs, -np.inf
    half_interval = max(runs[0].task.budget // _CALLBACKS_AT_LEAST, 16) // 2
    most = max((half_interval if callback else _MOST_POINTS) // len(runs), 8)

    def spent() -> int:
        return sum(run.spent for run in runs)

    def has_news() -> None:
        bar.update(spent() - bar.n)
        if store:
            store.save_if_due(search)

    with progress_bar.bar(sum(run.task.budget for run in runs), spent(), progress, "evals") as bar:
        while not search.is_done:
            # A costly function may take hours over one batch.
            _serve(search, evaluate, most, has_news)
            search.go_on()
            has_news()
            if callback and (spent() >= reported + half_interval or search.is_done):
                reported = spent()
                if callback() and not search.is_done:
                    return "stopped"
    return None


def _serve(search: Search, evaluate: Evaluate, most: int, after_part: Callable[[], None]) -> None:
    """Evaluate the points of all runs together."""
    requests = sorted(search.ask(most).items())
    for wants_derivatives in {request.wants_derivatives for _, request in requests}:
        batches = {n: r.points for n, r in requests if r.wants_derivatives == wants_derivatives}
        owners = np.repeat([*batches], [*map(len, batches.values())])
        points = np.concatenate([*batches.values()])
        for answer in _gathered(evaluate(points, wants_derivatives, owners)):
            while len(answer):
                part = answer[: owners.searchsorted(owners[0], "right")]
                search.tell(owners[0], part)
                answer, owners = answer[len(part) :], owners[len(part) :]
            if len(owners):
                after_part()


def _gathered(answers: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Those of one moment as one, since charging each costs more than a cheap function does."""
    held, since = [], time.monotonic()
    try:
        for answer in answers:
            held.append(answer)
            if (now := time.monotonic()) > since + _MOMENT:
                whole, held, since = np.concatenate(held), [], now
                yield whole
    finally:  # so that an error loses none
        if held:
            yield np.concatenate(held)


def stops(callback: Callable[..., object], result: object) -> bool:
    """Call it, and return whether it asks for the end."""
    try:
        return bool(callback(result))
    except StopIteration:  # as in SciPy
        return True


@contextlib.contextmanager
def keeping(report: Callable[[str], object], store: Saver | None, state: Any) -> Iterator[None]:
    """However the work ends, save its `state`. An exception also gets what was found so far."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        ending = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        vars(error)["partial_result"] = report(ending)
        error.add_note("lade_jax: what was found so far is in this exception's `partial_result`.")
        try:
            if store:
                store.save(state)
        except (OSError, ValueError) as failure:
            error.add_note(f"lade_jax: the checkpoint could not be updated: {failure}")
        raise
    if store:
        store.save(state)
