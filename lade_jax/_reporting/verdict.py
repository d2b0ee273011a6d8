"""The status of a result, and a message that says what is in doubt."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lade_jax._ends.evolution import finest_steps
from lade_jax._problem.objective import Goal
from lade_jax._reporting.proof_words import Proof, proof_of
from lade_jax._reporting.ranking import PLATEAU, Ranking
from lade_jax._results import status
from lade_jax._results.status import Status, coverage
from lade_jax._rules.settling import hidden_share
from lade_jax._rules.ties import indifference, widest_near_tie
from lade_jax._runs import ties
from lade_jax._runs.run import Run
from lade_jax._search import stopping

_ROUNDED_AWAY = (
    " A residual is exactly 0 over a whole region. If large terms cancel in it, that may be mere "
    "rounding errors, and no root."
)
_LEAST_DESCENTS = 10  # that must fail before it is said that there is no solution
_TOO_NOISY = 0.1  # of the passes' height: ties that wide may hide real differences
_WIDE = 1e-6  # likewise, for a function without noise
_VAGUE = 1e-6  # of the typical length: how far noise may leave a root's place open


def verdict(
    goal: Goal, runs: list[Run], ranking: Ranking, ending: str | None, dropped: int
) -> dict[str, Any]:
    """The fields of a `Result` that judge it."""
    noise, best = _noise(runs, ranking), ranking.best
    sought = len(best.x) + len(ranking.lesser.x) * bool(runs[0].task.within)
    # Runs that disagree have each missed something.
    is_settled = (ranking.has_converged or not len(best.x)) and all(
        stopping.is_settled(run) and _count(run, ranking) >= sought for run in runs
    )
    proof = proof_of(goal, runs, sought if ranking.has_converged or not len(best.x) else -1)
    sentences = []
    if ending:
        fields = Status[ending.upper()].fields()
    elif not len(best.x):
        code, details = _why_nothing(goal, runs, proof)
        fields = code.fields(**details)
        sentences += [_coverage(runs)] * (code in (Status.NO_ROOT, Status.INFEASIBLE))
    elif not (fields := _continuum(goal, runs, ranking)):
        fields = _status(runs, ranking, noise, proof)
        if ranking.has_converged:
            sentences += _completeness(goal, runs, ranking, is_settled, proof)
            sentences += _ties(runs, ranking, noise)
    if ending != "running":
        sentences.append(proof.sentence)
    if not ending:
        sentences += _remarks(goal, runs, dropped, proof)
    return fields | {
        "message": " ".join(filter(None, [fields["message"], *sentences])),
        "noise": noise,
        "settled": bool(is_settled or proof.is_whole or proof.leaves_only_poles),
        "proved": proof.is_whole,
        "undecided": goal.variables.stated(proof.undecided.mT).mT,
    }


def _void_places(goal: Goal, runs: list[Run]) -> list[str]:
    return [place(goal, x) for run in runs for x in run.solutions.x[run.solutions.is_void]]


def _why_nothing(goal: Goal, runs: list[Run], proof: Proof) -> tuple[Status, dict[str, Any]]:
    """The code, and the details of its message."""
    if not goal.equations and (places := _void_places(goal, runs)):
        return Status.UNBOUNDED, {"move": "rise" if goal.sign > 0 else "fall", "place": places[0]}
    run = min(runs, key=lambda run: run.closest)
    details = {"least": run.closest_excess, "place": place(goal, run.closest_x)}
    if proof.is_whole and goal.equations and run.closest < np.inf:
        return Status.PROVED_ROOTLESS, details
    descents = sum(run.descents + run.blind_descents for run in runs)
    if goal.limits.size and descents < _LEAST_DESCENTS:
        return Status.BUDGET_TOO_SMALL, details
    if run.closest == np.inf:
        return Status.NO_FINITE_VALUE, details
    return Status.NO_ROOT if goal.equations else Status.INFEASIBLE, details


def _continuum(goal: Goal, runs: list[Run], ranking: Ranking) -> dict[str, Any]:
    run = max(runs, key=lambda run: len(run.directions))
    if not (len(run.directions) and ranking.has_converged):
        return {}
    variables = goal.variables
    directions = variables.decode_directions(run.continuum_x, run.directions)
    # In relative terms, so that a variable counts whatever its units.
    relative = abs(run.directions / run.space.typical(run.continuum_x))
    moves = np.any(relative > 1e-3 * relative.max(axis=1, keepdims=True), axis=0)
    names = ", ".join(variables.label(axis) for axis in variables.free[moves])
    along = " and ".join(
        f"({', '.join(f'{a:.3g}' for a in own.round(6) + 0)})" for own in directions[:3]
    )
    # No value can tell a region of roots from one where the residual has been rounded away.
    is_level = not ranking.best.tolerances[:, 1 : 1 + goal.equations].all()
    return Status.NOT_ISOLATED.fields(
        kind="roots" if goal.equations else "optima",
        place=place(goal, run.continuum_x),
        along=along,
        names=names,
        fix="Add an equation, fix" if goal.equations else "Fix",
        remark=_ROUNDED_AWAY * is_level,
    )


def _status(runs: list[Run], ranking: Ranking, noise: float, proof: Proof) -> dict[str, Any]:
    best, task = ranking.best, runs[0].task
    if not ranking.has_converged:
        has_ends = any(run.descents or len(run.waiting.x) for run in runs)
        return (Status.UNCONVERGED if has_ends else Status.NO_SEARCH_ENDED).fields()
    if any(run.dropped_best for run in runs):
        return Status.CAPACITY_REACHED.fields(capacity=task.capacity)
    if noise and _is_too_noisy(runs, ranking, noise):
        return Status.NOISY.fields()
    if task.params.measure_ties and not noise and _is_tie_wide(runs, ranking):
        return Status.WIDE_TIE.fields(gap=np.ptp(best.value))
    if proof.is_whole or all(run.has_enough for run in runs):
        ending = Status.COMPLETE if task.until else Status.SURE
        return (Status.PROVED if proof.is_whole else ending).fields()
    lags = (ties.lag_at_kinks(run) for run in runs if run.has_engine)
    gap = max(ranking.tolerance, task.within, *lags)
    count = np.sum(ranking.unconverged.value - best.value[0] <= gap) * (not noise)
    return (Status.OTHERS_UNCONVERGED if count else Status.SPENT).fields(count=count)


def _is_too_noisy(runs: list[Run], ranking: Ranking, noise: float) -> bool:
    if runs[0].task.seeks_roots:
        return bool(np.any(ranking.best.blur > _VAGUE * runs[0].space.typical(ranking.best.x)))
    return max(ranking.tolerance, noise) > _TOO_NOISY * _height(runs, ranking)


def _is_tie_wide(runs: list[Run], ranking: Ranking) -> bool:
    """Whether the values differ by more than rounding, or the placing of a kink, would explain."""
    best, space = ranking.best, runs[0].space
    share = _WIDE + 100 * np.max(finest_steps(space, best.x) / space.typical(best.x))
    slight = 100 * space.resolution[0] * abs(best.value[0]) + indifference(space, best.value[0])
    return bool(
        best.is_rough.any() and np.ptp(best.value) > slight + share * _height(runs, ranking)
    )


def _completeness(
    goal: Goal, runs: list[Run], ranking: Ranking, is_settled: bool, proof: Proof
) -> Iterator[str]:
    task, is_counted = runs[0].task, all(run.has_enough and run.task.until > 0 for run in runs)
    if not (np.isnan(task.target) or any(map(stopping.meets_target, runs))):
        target = -goal.sign * task.target + 0
        doubt = "" if proof.is_whole else ", so x may be only local"
        yield f"The target of {target:g} was not reached{doubt}."
    if proof.is_whole or proof.leaves_only_poles:
        return
    if is_settled:
        yield "" if proof.has_ended else _coverage(runs)
    elif not is_counted:
        share = max(map(stopping.unseen_share, runs))
        last = ranking.lesser.found_at.max(initial=0) * bool(task.within)
        last = max(last, ranking.best.found_at.max())
        yield (
            f"{'Roots' if goal.equations else 'Optima'} may be missing: "
            f"the last was found by evaluation {last:,}, and "
            f"about {max(share, 0.01):.0%} of descents would still end somewhere new. "
            "A larger budget may find more."
        )
    elif np.isnan(task.target) and not goal.equations:
        yield 'A better value may exist. Give the best as target=, or use until="settled".'


def _coverage(runs: list[Run]) -> str:
    if (
        hidden_share(blind := sum(run.blind_descents for run in runs)) > 0.1
        or runs[0].task.magnitudes
    ):
        return "It has long found nothing new, but a narrow basin can be overlooked."
    return coverage(blind)


def _ties(runs: list[Run], ranking: Ranking, noise: float) -> Iterator[str]:
    best, lesser, task = ranking.best, ranking.lesser, runs[0].task
    if noise:
        measured = f", so those within {ranking.tolerance:.2g} tie" * bool(
            task.params.measure_ties and not task.seeks_roots
        )
        yield f"The function is noisy: near x it jitters by about {noise:.2g}{measured}."
    gaps = lesser.value - best.value[0]
    barriers = np.minimum(lesser.barrier, best.barrier.max() or np.inf)
    if (is_near := gaps <= widest_near_tie(barriers, best.value[0])).any():
        index = np.argmax(is_near)
        yield (
            f"A near tie: local_x[{index}] is only {gaps[index]:.2g} behind, "
            f"and tolerance={1.6 * gaps[index]:.1g} would join it."
        )
    is_exact = task.params.measure_ties and not noise
    if is_exact and np.any(best.blur > PLATEAU * runs[0].space.typical(best.x)):
        yield "The objective is flat around an optimum, which stands for that whole region."


def _remarks(goal: Goal, runs: list[Run], dropped: int, proof: Proof) -> Iterator[str]:
    for where in _void_places(goal, runs)[: bool(goal.equations)]:
        yield f"The residuals underflow to 0 around {where}, which is no root."
    for x in np.vstack([run.blurred_x for run in runs])[: not proof.leaves_only_poles]:
        yield (
            f"Around {place(goal, x)} the residuals are mere rounding errors, so roots may be "
            "missing there. Rewrite the function so that less cancels."
        )
    if goal.jac and not all(run.has_derivatives for run in runs):
        yield "jac disagrees with differences of the function, which were used instead. Check it."
    if dropped:
        yield f"The table of peaks reached its capacity; {dropped:,} gave way."


def place(goal: Goal, point: np.ndarray) -> str:
    """A point of the search, in the user's units."""
    return status.place(goal.variables.stated(goal.variables.decode(point)))


def _height(runs: list[Run], ranking: Ranking) -> float:
    return float(ranking.best.barrier.max() or max(map(ties.relief, runs)))


def _noise(runs: list[Run], ranking: Ranking) -> float:
    """The jitter at the best optima, or 0 if it is mere rounding."""
    if not ranking.has_converged:
        return 0.0
    best, rounding = ranking.best, max(run.resolution[0] for run in runs)
    noise = max(np.median(best.jitter), *(run.roughness for run in runs))
    return float(noise) * bool(
        noise > 100 * rounding * max(abs(best.value[0]), _height(runs, ranking))
    )


def _count(run: Run, ranking: Ranking) -> int:
    """How many of the sought solutions a run found."""
    return int(
        np.sum(
            run.solutions.value
            <= ranking.best.value.min(initial=np.inf) + max(ranking.tolerance, run.task.within)
        )
    )
