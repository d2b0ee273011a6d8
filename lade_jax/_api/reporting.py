"""From the engine's padded tables to a `Result`: each run's optima, then all runs' together."""

from typing import Any

import numpy as np
import scipy  # which loads `spatial`, half a second, only on first use

from lade_jax._api.result import Result
from lade_jax._driver.objective import Goal

Points = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, value in the user's sign, found at

# Distances are in the unit box. A lifetime ends with steps of about 6e-4, so two local summits
# nearer than this cannot be told apart.
_LOCAL_RESOLUTION = 3e-3
_FARTHEST_MATCH = 0.05
_ENDINGS = {
    "running": "The search goes on.",
    "stopped": "The callback stopped the search.",
    "interrupted": "The search was interrupted.",
    "failed": "An exception ended the search.",
}


def report(goal: Goal, outcomes: list[Any], ending: str | None = None) -> Result:
    """The result of a batch. `ending` is its status if it has not spent its budget."""
    runs = tuple(_of_run(goal, found, ending) for found in outcomes)
    leader = int(np.argmax([found.best_value for found in outcomes]))
    tolerance = runs[leader].tolerance
    optima, short = _merge_optima(goal, runs, outcomes, outcomes[leader].best_value - tolerance)
    summits = [(run.local_x, run.local_fun, run.local_found_at) for run in runs]
    return Result(
        **_fields(goal, optima, _join([short, *summits])),
        **_verdict(outcomes, optima[2], ending),
        tolerance=tolerance,
        regions=runs[0].regions if len(runs) == 1 else runs[0].regions[:0],
        runs=runs,
    )


def _of_run(goal: Goal, found: Any, ending: str | None) -> Result:
    def points(x: np.ndarray, values: np.ndarray, at: Any) -> Points:
        return goal.widen(x), goal.sign * values + 0.0, np.array(at, np.int64)

    leaders = np.flatnonzero(found.is_optimum)
    first_found = [found.found_at[found.identity == found.identity[i]].min() for i in leaders]
    optima = points(found.x[leaders], found.value[leaders], first_found)
    if not len(leaders) and np.isfinite(found.best_value):
        optima = points(found.best_x[None], found.best_value[None], [found.best_at])
    local = found.is_local
    summits = points(found.x[local], found.value[local], found.obtained_at[local])
    used = found.region_half_widths.any(axis=1)
    centres = goal.widen(found.region_centre[used])
    reach = goal.widen(found.region_half_widths[used], fill=0.0)
    regions = np.stack([centres - reach, centres + reach], axis=-1)
    return Result(
        **_fields(goal, optima, summits),
        **_verdict([found], optima[2], ending),
        tolerance=float(found.tolerance) if np.isfinite(found.best_value) else 0.0,
        regions=np.clip(regions, goal.bounds[:, :1], goal.bounds[:, 1:]),
    )


def _fields(goal: Goal, optima: Points, summits: Points) -> dict[str, Any]:
    optima, summits = _best_first(goal, optima), _best_first(goal, summits)
    summits = _distinct(goal, summits, optima) if len(summits[0]) else summits
    names = ("x", "fun", "found_at", "local_x", "local_fun", "local_found_at")
    fields: dict[str, Any] = dict(zip(names, [*optima, *summits], strict=True))
    return fields | {"bounds": goal.bounds.copy(), "maximized": goal.sign > 0}


def _distinct(goal: Goal, summits: Points, optima: Points) -> Points:
    """The summits that have no optimum and no better summit beside them."""
    everything, first = _unit(goal, np.vstack([optima[0], summits[0]])), len(optima[0])
    is_kept = np.ones(len(everything), bool)
    tree = scipy.spatial.KDTree(everything)
    for index, point in enumerate(everything):
        if is_kept[index]:
            near = np.array(tree.query_ball_point(point, _LOCAL_RESOLUTION, p=np.inf), int)
            is_kept[near[(near > index) & (near >= first)]] = False
    return _take(summits, is_kept[first:])


def _merge_optima(
    goal: Goal, runs: tuple[Result, ...], outcomes: list[Any], bar: float
) -> tuple[Points, Points]:
    """Match the runs' optima without evaluating anything. Also return those below the `bar`.

    Two are one if each is the other's nearest, and they are nearer than half the distance
    between any two optima that a run told apart, or than copies of one optimum have been.
    """
    each = [(run.x, run.fun, run.found_at) for run in runs]
    short = _join([_take(own, goal.sign * own[1] < bar) for own in each])
    merged, *others = [_take(own, goal.sign * own[1] >= bar) for own in each]
    if not others:
        return merged, short
    closest = min(_least_distance(_unit(goal, own[0])) for own in [merged, *others])
    scatter = max(_scatter(goal, found) for found in outcomes)
    reach = max(min(closest / 2, _FARTHEST_MATCH), 2 * scatter)
    for own in (own for own in others if len(own[0])):
        is_new = np.ones(len(own[0]), bool)
        if len(merged[0]):
            known, offered = _unit(goal, merged[0]), _unit(goal, own[0])
            distances, nearest = scipy.spatial.KDTree(known).query(offered)
            _, nearest_back = scipy.spatial.KDTree(offered).query(known[nearest])
            is_mutual = nearest_back == np.arange(len(offered))
            is_new = ~is_mutual | (distances > reach)
            for index, match in zip(np.flatnonzero(~is_new), nearest[~is_new], strict=True):
                merged[2][match] = min(merged[2][match], own[2][index])
                if goal.sign * own[1][index] > goal.sign * merged[1][match]:
                    merged[0][match], merged[1][match] = own[0][index], own[1][index]
        merged = _join([merged, _take(own, is_new)])
    return merged, short


def _verdict(outcomes: list[Any], found_at: np.ndarray, ending: str | None) -> dict[str, Any]:
    longest = max(int(found.evaluations) for found in outcomes)
    dropped = sum(int(found.dropped_peaks) for found in outcomes)
    if ending:
        status, message = ending, _ENDINGS[ending]
    elif not len(found_at):
        status = "no_finite_value"
        message = "Every value was NaN or infinite. Check the objective and the bounds."
    elif not any(found.lifetimes for found in outcomes):
        status = "budget_too_small"
        message = "The budget ended before any search did; x is the best point seen. Raise it."
    elif any(found.dropped_optima for found in outcomes):
        status = "capacity_reached"
        message = (
            f"There are more optima than the capacity of {len(outcomes[0].value):,} peaks, "
            "perhaps a continuum. Raise it with config=Config(max_peaks=...)."
        )
    else:
        status, message = "complete", "The budget is spent."
        if found_at.max() > longest / 2:
            message += (
                " Optima were still turning up in its second half: a larger one may find more."
            )
        if dropped:
            message += (
                f" The table of peaks reached its capacity; {dropped:,} lesser ones gave way."
            )
    nfev = sum(int(found.evaluations) for found in outcomes)
    return {"status": status, "message": message, "nfev": nfev, "dropped_peaks": dropped}


def _scatter(goal: Goal, found: Any) -> float:
    """The farthest that a copy lies from its optimum."""
    points = _unit(goal, goal.widen(found.x))
    spreads = (
        np.linalg.norm(points[found.identity == found.identity[leader]] - points[leader], axis=1)
        for leader in np.flatnonzero(found.is_optimum)
    )
    return max((float(spread.max()) for spread in spreads), default=0.0)


def _least_distance(points: np.ndarray) -> float:
    if len(points) < 2:
        return np.inf
    distances, _ = scipy.spatial.KDTree(points).query(points, 2)
    return float(distances[:, 1].min())


def _unit(goal: Goal, points: np.ndarray) -> np.ndarray:
    lower, upper = goal.bounds.T
    return (points - lower) / np.where(upper > lower, upper - lower, 1)


def _best_first(goal: Goal, points: Points) -> Points:
    return _take(points, np.lexsort((points[2], -goal.sign * points[1])))


def _take(points: Points, index: np.ndarray) -> Points:
    return points[0][index], points[1][index], points[2][index]


def _join(groups: list[Points]) -> Points:
    x, values, found_at = (np.concatenate(column) for column in zip(*groups, strict=True))
    return x, values, found_at
