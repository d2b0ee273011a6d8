"""Is more search likely to find another solution? And stopping once there are enough."""

import numpy as np

from lade_jax._rules import settling
from lade_jax._rules.settling import LEAST_HITS, SETTLED
from lade_jax._runs import shares, ties
from lade_jax._runs.run import Run
from lade_jax._search import minima

_LEAST_BLIND, _LEAST_BLIND_IF_LONG = 30, 80  # for a costly function; for a cheap one in a long run
_LONG_RUN = 10  # openings


def unseen_share(run: Run) -> float:
    """Good and Turing's estimate of the chance that the next trial ends somewhere new."""
    hits = run.solutions.hits
    return min(shares.novelty(run) + sum(hits[ties.is_sought(run)] == 1) / max(hits.sum(), 1), 1)


def is_settled(run: Run, strictness: float = 1) -> bool:
    """Whether the search has been wide, and has long found nothing; `strictness` times so."""
    table = run.solutions
    sought = ties.is_sought(run) & ~table.is_on_continuum
    quiet = run.spent / table.found_at[sought].max(initial=1)
    if _has_loose_ends(run):
        return False
    if run.is_explored:
        return True
    is_long = run.spent >= _LONG_RUN * shares.opening(run)
    if run.has_engine:
        # One that is known only as an image of another shows that the engine misses some.
        are_reached = run.space.has_conditions or np.all(table.hits[sought] > 0)
        return bool(quiet >= settling.patience(are_reached)) and is_long
    if_cheap = _LEAST_BLIND_IF_LONG if is_long else settling.THOROUGH
    # A descent that was cut short may yet end anywhere.
    if run.blind_descents - run.waiting.is_cut_short.sum() < strictness * (
        if_cheap if run.task.is_cheap else _LEAST_BLIND
    ):
        return False
    patience = settling.patience(
        np.all(table.hits[sought] >= strictness * LEAST_HITS), shares.novelty(run)
    )
    return bool(quiet >= strictness * patience) or len(run.directions) > 0


def meets_target(run: Run) -> bool:
    """Whether the best solution has the value that the caller knows to be the best."""
    target = run.task.target
    return bool(run.least <= target + ties.margin(run) + 1e-9 * abs(target))


def has_enough(run: Run) -> bool:
    """Whether `until` is met."""
    task, is_best = run.task, ties.is_best(run)
    if run.space.residuals and run.best == np.inf and run.spent > shares.opening(run):
        return True  # the data have a NaN, most likely
    has_target = not np.isnan(task.target)
    is_watched = task.until or (task.ends_when_sure and not run.has_engine)
    if not is_watched or (has_target and not meets_target(run)):
        return False
    if task.until <= 0:
        strictness = 1 if task.until == SETTLED else settling.SURE
        return is_settled(run, strictness) and not any(
            minima.open_values(run) <= run.least + ties.margin(run) + task.within
        )
    if ties.is_sought(run).sum() < task.until or _has_loose_ends(run):
        return False
    if has_target or task.seeks_roots:
        return True
    # Without a target, the best so far must have come again, and other values must have dried up.
    is_likely = max(run.solutions.hits[is_best].sum(), is_best.sum()) >= LEAST_HITS
    return bool(is_likely and shares.novelty(run) <= settling.MOST_NOVELTY) or is_settled(run)


def _has_loose_ends(run: Run) -> bool:
    """Whether a point that has not been examined may be better than the solutions."""
    return ties.is_ahead(run) or any(minima.open_values(run) < run.least - ties.margin(run))
