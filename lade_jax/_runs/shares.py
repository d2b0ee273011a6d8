"""How a run divides its budget among descents, examinations and the engine."""

import numpy as np

from lade_jax._rules import settling
from lade_jax._runs import sameness, ties
from lade_jax._runs.run import Run

_MOST_LANES = 1024
_MOST_NUMBERS = 2**22  # in one array of a round
_SWAMPED = 0.35  # of the evaluations go to examinations
_POOR_FIT = 10  # times the least sum of squares
_RUN_OF_LUCK = 3  # descents keep the run for this many times the cost of their last find
_LONGEST_OPENING = 0.15  # of the budget
_WIDE_ROUND = 1 / 8  # of the budget, were every descent to take all its steps
_LEAST_RESERVE, _MOST_RESERVE = 0.01, 0.4  # of the budget
# Beside the engine, of what has been spent since it took over.
_DESCENTS_SHARE, _LESSER_SHARE, _PROMISING_SHARE = 0.001, 0.01, 0.02


def most_lanes(run: Run) -> int:
    """The widest batch of descents."""
    dim, size = run.nonzero_at.shape[::-1]
    lanes = max(min(_MOST_LANES, _MOST_NUMBERS // (dim * max(dim**2 // 2, size))), 16)
    return min(
        lanes,
        1 + _MOST_NUMBERS // (1 + dim * run.space.residuals * run.space.gives_residuals),
    )


def descents(run: Run) -> int:
    """How many to start now. Rounds grow with the run, so an early answer stays cheap."""
    cost = (run.spent_descending + 30) / (run.descents + 1)
    if run.has_engine and not is_last_stretch(run):
        share = _DESCENTS_SHARE * getattr(run.task.params, "descent_share", 0)
        effort = share * (run.spent - run.engine_from) - run.spent_descending + run.descended_before
        return int(np.clip(effort / cost, 0, most_lanes(run))) * run.task.has("use_descents")
    # Where nothing has been found for a while, a find is unlikely to make the rest needless.
    quiet = run.spent - run.solutions.found_at[ties.is_sought(run)].max(initial=0)
    effort = (0.3 if run.task.is_cheap else 0.2) * run.spent + 0.5 * quiet
    least = is_wide(run) * _WIDE_ROUND * run.task.budget / most_steps(run)
    return int(np.clip(min(max(effort / cost, least), run.left / 2 / cost), 1, most_lanes(run)))


def is_wide(run: Run) -> bool:
    """Whether rounds are wide from the first, as a lane costs little beside a round."""
    task = run.task
    are_cheap = task.is_cheap and run.has_derivatives and not task.space.is_whole.any()
    return are_cheap and not (task.is_short or task.wants_engine or run.has_engine)


def most_steps(run: Run) -> int:
    """Of a descent towards a minimum."""
    return 50 + 15 * len(run.best_x)


def examinations(run: Run, is_promising: bool) -> int:
    """How many candidates may be examined now."""
    cost = examination_cost(run, is_promising)
    is_urgent = is_last_stretch(run) or (is_promising and run.is_engine_paused)
    if run.has_engine and not is_urgent:
        share = (0.25 if run.task.until else _PROMISING_SHARE) if is_promising else _LESSER_SHARE
        effort = share * (run.spent - run.engine_from) - run.spent_examining + run.examined_before
    elif is_promising or is_urgent:
        effort = max(min(run.spent, run.left) / 2, 1)
    else:  # without a box, most poor ends are on a slow way to infinity
        effort = (run.spent / 2 - run.spent_examining) * (not run.task.magnitudes)
    return int(np.clip(np.ceil(effort / cost), 0, most_lanes(run)))


def examination_cost(run: Run, is_promising: bool) -> float:
    """The evaluations that one is likely to take. Global minima are often of one kind."""
    usual = (run.spent_examining + 100 + 2 * len(run.best_x) ** 2) / (run.examinations + 1)
    return (run.cost_of_best if is_promising else 0) or usual


def reserve(run: Run, promising: int) -> int:
    """The evaluations held back from the engine, for so many points and one that is yet to come."""
    needed, budget = 1.2 * (promising + 1) * examination_cost(run, True), run.task.budget
    return int(min(needed + _LEAST_RESERVE * budget, _MOST_RESERVE * budget))


def is_last_stretch(run: Run) -> bool:
    """Whether the engine has had its last evaluation."""
    return run.has_engine and run.left <= reserve(run, 0)


def opening(run: Run) -> int:
    """The evaluations that descents have to themselves, before the landscape is judged."""
    usual = 500 * max(len(run.best_x), 4)
    return min(usual, run.task.budget // 5) if run.task.wants_engine else usual


def novelty(run: Run) -> float:
    """The chance that a trial ends on a new, unsought minimum."""
    table, waiting, ceiling = run.solutions, run.waiting, _ceiling(run)
    is_beyond = (waiting.value - run.least > run.task.within) | (run.task.within == 0)
    is_unknown = waiting.is_trial & ~waiting.is_cut_short & is_beyond & (waiting.value <= ceiling)
    if len(table.x):  # under constraints, copies of a solution can wait long for their turn
        is_unknown &= ~sameness.is_beside_any(run, waiting.x, table.x)
    is_lone = (table.hits == 1) & ~ties.is_sought(run) & (table.value <= ceiling)
    return settling.novelty(is_lone.sum(), is_unknown.sum(), table.hits.sum())


def _ceiling(run: Run) -> float:
    """Poorer fits follow the noise or lie where the model is level, and show no ruggedness."""
    return _POOR_FIT * run.least if run.task.ends_when_sure and run.space.residuals else np.inf


def calls_for_engine(run: Run) -> bool:
    """Whether LADE should take over: the caller wants it, or descents do not exhaust the minima."""
    task, finds = run.task, run.solutions.found_at[ties.is_sought(run)]
    if not task.has("use_descents"):
        return True
    earned = min(_RUN_OF_LUCK * finds.max(initial=0), _LONGEST_OPENING * task.budget)
    if run.is_explored or run.spent < max(
        opening(run), earned * (len(finds) > 1 or task.seeks_roots)
    ):
        return False
    # Where most minima, or most of the best, are kinks, a strategy has to do the work in any case.
    is_rough, is_fair = run.solutions.is_rough, run.solutions.value <= _ceiling(run)
    are_kinks = any(2 * is_rough[own].sum() > own.sum() for own in (is_fair, ties.is_sought(run)))
    is_swamped = run.spent_examining > _SWAMPED * run.spent > _SWAMPED * 3 * opening(run)
    is_swamped &= are_kinks and is_fair.sum() > len(finds)
    is_rugged = novelty(run) > settling.RUGGED or is_swamped
    is_rugged &= not (task.seeks_roots or task.magnitudes)
    return task.wants_engine or (is_rugged and run.left > opening(run) and not len(run.directions))
