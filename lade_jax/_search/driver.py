"""Driving a search on a user's function: progress, callbacks, checkpoints and Ctrl-C."""

from collections.abc import Callable, Iterator

import numpy as np

from lade_jax._search import progress as progress_bar
from lade_jax._search.checkpoint import Checkpoint
from lade_jax._search.search import Search

# points, whether derivatives are wanted, their runs → the answers, in parts as they come
Evaluate = Callable[[np.ndarray, bool, np.ndarray], Iterator[np.ndarray]]

_CALLBACKS_AT_LEAST = 100
_MOST_POINTS = 2**16  # of all runs at once


def finish(
    search: Search,
    evaluate: Evaluate,
    report: Callable[[Search, str], object],
    callback: Callable[..., object] | None,
    store: Checkpoint | None,
    progress: bool | None,
) -> str | None:
    """Return "stopped" if the callback ended the search early."""
    runs, ending, reported = search.runs, None, -np.inf
    half_interval = max(runs[0].task.budget // _CALLBACKS_AT_LEAST, 16) // 2
    most = max((half_interval if callback else _MOST_POINTS) // len(runs), 8)

    def spent() -> int:
        return sum(run.spent for run in runs)

    def has_news() -> None:
        bar.update(spent() - bar.n)
        if store:
            store.save_if_due(search)

    with progress_bar.bar(sum(run.task.budget for run in runs), spent(), progress, "evals") as bar:
        try:
            while not (search.is_done or ending):
                # A costly function may take hours over one batch.
                _serve(search, evaluate, most, has_news if store or not bar.disable else None)
                search.go_on()
                has_news()
                if callback and (spent() >= reported + half_interval or search.is_done):
                    reported = spent()
                    if stops(callback, report(search, "running")) and not search.is_done:
                        ending = "stopped"
        except (Exception, KeyboardInterrupt) as error:
            _keep(search, report, error, store)
            raise
    if store:
        store.save(search)
    return ending


def _serve(
    search: Search, evaluate: Evaluate, most: int, after_part: Callable[[], None] | None
) -> None:
    """Evaluate the points of all runs together."""
    requests = search.ask(most)
    for wants_derivatives in {request.wants_derivatives for request in requests.values()}:
        own = {n: r.points for n, r in requests.items() if r.wants_derivatives == wants_derivatives}
        owed = [(number, len(points)) for number, points in own.items()][::-1]
        owners = np.repeat(*np.transpose(owed[::-1]))
        for answer in evaluate(np.concatenate(list(own.values())), wants_derivatives, owners):
            while len(answer):
                number, count = owed.pop()
                search.tell(number, answer[:count])
                owed += [(number, count - len(answer))] * (count > len(answer))
                answer = answer[count:]
            if after_part and owed:
                after_part()


def stops(callback: Callable[..., object], result: object) -> bool:
    """Call it, and return whether it asks for the end."""
    try:
        return bool(callback(result))
    except StopIteration:  # as in SciPy
        return True


def hang_on(error: BaseException, report: Callable[[str], object]) -> None:
    """Give an exception what was found so far, under the status that fits it."""
    ending = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
    if (found := report(ending)) is not None:
        vars(error)["partial_result"] = found
        error.add_note("lade_jax: what was found so far is in this exception's `partial_result`.")


def _keep(
    search: Search,
    report: Callable[[Search, str], object],
    error: BaseException,
    store: Checkpoint | None,
) -> None:
    """Hang what was found on the exception, and in the checkpoint."""
    hang_on(error, lambda ending: report(search, ending))
    if store:
        try:
            store.save(search)
        except OSError as failure:
            error.add_note(f"lade_jax: the checkpoint could not be updated: {failure}")
