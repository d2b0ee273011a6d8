"""Is more search likely to find another solution? And stopping once there are enough."""

import numpy as np

from lade_jax._search import minima, shares, ties
from lade_jax._search.run import SETTLED, Run

_QUIET = 5  # times the evaluations that found the last global solution
_LONG_QUIET = 25  # after so many, rare solutions no longer count against it
_MOST_NOVELTY = 0.1
_LEAST_BLIND, _LEAST_BLIND_IF_LONG, LEAST_BLIND_IF_CHEAP = 30, 80, 300
_LONG_RUN = 10  # openings
_LEAST_HITS = 3


def hidden_share(blind_descents: int) -> float:
    """A basin with this share of the box is met by one of so many descents 19 times in 20."""
    return 1 - 0.05 ** (1 / blind_descents) if blind_descents else 1.0


def unseen_share(run: Run) -> float:
    """Good and Turing's estimate of the chance that the next trial ends somewhere new."""
    hits = run.solutions.hits
    return min(
        shares.novelty(run) + np.sum((hits == 1) & ties.is_sought(run)) / max(hits.sum(), 1), 1
    )


def is_settled(run: Run) -> bool:
    """Whether the search has been wide, and has long found nothing."""
    table = run.solutions
    sought = ties.is_sought(run) & ~table.is_on_continuum
    quiet = run.spent / table.found_at[sought].max(initial=1)
    if _has_loose_ends(run):
        return False
    is_long = run.spent >= _LONG_RUN * shares.opening(run)
    if run.has_engine:
        # One that is known only as an image of another shows that the engine misses some.
        are_reached = run.task.space.has_conditions or np.all(table.hits[sought] > 0)
        return quiet >= (_QUIET if are_reached else _LONG_QUIET) and is_long
    if_cheap = _LEAST_BLIND_IF_LONG if is_long else LEAST_BLIND_IF_CHEAP
    if run.blind_descents < (if_cheap if run.task.is_cheap else _LEAST_BLIND):
        return False
    # A solution that few trials reach suggests others that none has.
    are_common = np.all(table.hits[sought] >= _LEAST_HITS) and shares.novelty(run) <= _MOST_NOVELTY
    return quiet >= (_QUIET if are_common else _LONG_QUIET) or len(run.directions) > 0


def meets_target(run: Run) -> bool:
    """Whether the best solution has the value that the caller knows to be the best."""
    least, target = run.solutions.value.min(initial=np.inf), run.task.target
    return bool(least <= target + ties.margin(run) + 1e-9 * abs(target))


def has_enough(run: Run) -> bool:
    """Whether `until` is met."""
    task, is_best = run.task, ties.is_best(run)
    if task.space.residuals and run.best == np.inf and run.spent > shares.opening(run):
        return True  # the data have a NaN, most likely
    has_target = not np.isnan(task.target)
    if not task.until or (has_target and not meets_target(run)):
        return False
    if task.until == SETTLED:
        values, least = (
            run.waiting.value[minima.is_open(run)],
            run.solutions.value.min(initial=np.inf),
        )
        return is_settled(run) and not np.any(values <= least + ties.margin(run) + task.within)
    if ties.is_sought(run).sum() < task.until or _has_loose_ends(run):
        return False
    if has_target or task.seeks_roots:
        return True
    # Without a target, the best so far must have come again, and other values must have dried up.
    is_likely = max(run.solutions.hits[is_best].sum(), is_best.sum()) >= _LEAST_HITS
    return bool(is_likely and shares.novelty(run) <= _MOST_NOVELTY) or is_settled(run)


def _has_loose_ends(run: Run) -> bool:
    """Whether a point that has not been examined may be better than the solutions."""
    least = run.solutions.value.min(initial=np.inf) - ties.margin(run)
    return ties.is_ahead(run) or bool(np.any(run.waiting.value[minima.is_open(run)] < least))
