"""The results of the cases of `solve_many`."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._api import verdict
from lade_jax._api.differences import central_differences
from lade_jax._api.result import Result
from lade_jax._local.lanes import take
from lade_jax._many.opening import Opening
from lade_jax._problem.evaluators import TracedEvaluator
from lade_jax._problem.objective import Goal
from lade_jax._problem.variables import parts


def unfinished(goal: Goal) -> Result:
    """That of a case before its first evaluation."""
    x, numbers = goal.variables.stated(goal.variables.bounds.T[:0]), np.empty(0)
    return Result(
        x=x,
        fun=numbers,
        found_at=numbers.astype(int),
        local_x=x,
        local_fun=numbers,
        local_found_at=numbers.astype(int),
        nfev=0,
        status="running",
        message=verdict.ENDINGS["running"],
        tolerance=0.0,
        dropped_peaks=0,
        maximized=goal.sign > 0,
        sought_roots=goal.equations > 0,
        constrained=bool(goal.constraints),
        regions=x[..., None].repeat(2, axis=2),
        **goal.variables.fields(),
    )


def ended(results: list[Result], ending: str) -> list[Result]:
    """With this status for the cases that are not final."""
    changes: dict[str, Any] = {"status": ending, "message": verdict.ENDINGS[ending]}
    open_ones = {id(own): own for own in results if own.status == "running"}
    changed = {key: dataclasses.replace(own, **changes) for key, own in open_ones.items()}
    return [changed.get(id(own), own) for own in results]


def of_opening(goal: Goal, traced: TracedEvaluator, opening: Opening) -> list[Result]:
    """A case that is handed on is still running."""
    (is_best, allowed), count, found = opening.is_best(), len(opening.spent), opening.found
    keys = np.round(found.x / abs(found.x).max(axis=0, initial=1e-300), 11).T[::-1]
    order = np.lexsort([*(keys if goal.equations else [found.value]), ~is_best, found.owner])
    order = order[(found.is_regular & (opening.is_sought() | (opening.task.within == 0)))[order]]
    found, is_best, allowed = take(found, order), is_best[order], allowed[order]
    x, fun = (
        goal.variables.stated(goal.variables.decode(found.x)),
        found.value * (1 if goal.equations else -goal.sign) + 0.0,
    )
    firsts = np.searchsorted(found.owner, np.arange(count + 1))
    middles = firsts[:-1] + np.bincount(found.owner, is_best, count).astype(int)
    is_empty = (firsts[:-1] == middles) & ~opening.is_handed_on
    residuals = np.zeros(count)
    if is_empty.any():
        outputs = traced.outputs(opening.closest_x[is_empty], False, np.flatnonzero(is_empty))
        residuals[is_empty] = abs(outputs).max(axis=1)

    blank, results = vars(unfinished(goal)), []
    for case, (first, middle, last) in enumerate(zip(firsts, middles, firsts[1:], strict=False)):
        best, lesser, spent = slice(first, middle), slice(middle, last), int(opening.spent[case])
        fields: dict[str, Any] = blank | {
            "x": x[best],
            "fun": fun[best],
            "found_at": found.found_at[best],
        }
        fields |= {
            "local_x": x[lesser],
            "local_fun": fun[lesser],
            "local_found_at": found.found_at[lesser],
        }
        fields |= {"converged": is_best[best], "violation": fun[best] * bool(goal.equations) + 0.0}
        fields |= {"nfev": spent, "njev": spent, "tolerance": float(allowed[best].max(initial=0))}
        if not opening.is_handed_on[case]:
            is_counted = bool(goal.equations) and 0 < opening.task.until <= middle - first
            nothing = (residuals[case], opening.closest_x[case]) if is_empty[case] else None
            fields |= _verdict(goal, int(opening.blind[case]), is_counted, nothing)
        results.append(dataclasses.replace(own := Result(**fields), runs=(own,)))
    return results


def after(result: Result, spent: int, errors: list[Exception]) -> Result:
    """That of a search which came after so many evaluations, and met these errors."""
    return dataclasses.replace(
        result,
        nfev=result.nfev + spent,
        njev=result.njev + spent,
        found_at=result.found_at + spent,
        local_found_at=result.local_found_at + spent,
        message=" ".join([result.message, *(str(error) for error in errors[:1])]),
        runs=tuple(after(run, spent, []) for run in result.runs),
    )


def jacobians(
    goal: Goal, traced: TracedEvaluator | None, results: list[Result], is_final: bool
) -> np.ndarray | None:
    """For a square system, that at each root of all the results, in the user's units."""
    variables, dim = goal.variables, len(goal.variables.free)
    if goal.equations != dim or variables.integrality.any():
        return None
    x = np.vstack([result.x for result in results])
    owners, points = (
        np.repeat(np.arange(len(results)), [len(own.x) for own in results]),
        variables.encode(x),
    )
    if traced and traced.has_derivatives and not traced.objective.is_single:
        slopes = traced.outputs(points, True, owners)[..., 1:]
    elif is_final:
        slopes = np.reshape(
            [_differences(goal, *pair) for pair in zip(points, owners, strict=True)],
            (-1, 1 + goal.limits.shape[1], dim),
        )
    else:
        return None
    return (
        slopes[:, 1 : 1 + dim]
        / np.where(variables.log_scale, parts(x), 1.0)[:, None, variables.free]
    )


def _differences(goal: Goal, point: np.ndarray, case: Any) -> np.ndarray:
    try:
        return central_differences(lambda own: goal.check(own, case), point, goal.variables.box)
    except Exception:  # of the user's function, which must spoil no other case
        return np.full((1 + goal.limits.shape[1], len(point)), np.nan)


def _verdict(goal: Goal, blind: int, is_counted: bool, nothing: Any) -> dict[str, Any]:
    if nothing is None:
        status, message = "complete", verdict.UNTIL_IS_MET
    elif np.isfinite(nothing[0]):
        where = f"a residual of {nothing[0]:.3g}, at {verdict.place(goal, nothing[1])}"
        status, message = "no_root", f"{verdict.NO_ROOT} The closest descent left {where}."
    else:
        return {"status": "no_finite_value", "message": verdict.NO_FINITE_VALUE}
    if not is_counted:
        message += f" {verdict.coverage(blind)}"
    return {"status": status, "message": message, "settled": not is_counted}
