"""From the tables of a multistart to the columns of a batch."""

import contextlib
import functools

import numpy as np

from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._local.lanes import take
from lade_jax._local.space import excess
from lade_jax._multistart.rounds import Multistart
from lade_jax._problem.objective import Goal
from lade_jax._problem.variables import parts
from lade_jax._reporting.differences import central_differences
from lade_jax._reporting.searches import blank
from lade_jax._results.columns import Accounts, Columns, Optima
from lade_jax._rules.sameness import order_keys


def columns_of(goal: Goal, multistart: Multistart) -> Columns:
    """Of all its cases, as if none were in doubt."""
    task, archive, variables = multistart.task, multistart.archive, goal.variables
    (gaps, allowed, _), table, owner = archive.standing(), archive.table, archive.owner
    is_best, largest, tolerance = gaps <= allowed, 0 * multistart.closest_x, 0.0 * archive.count
    np.maximum.at(largest, owner, abs(table.x))
    np.maximum.at(tolerance, owner[is_best], allowed[is_best])
    order = np.lexsort(
        [*(order_keys(table.x, largest[owner]) if goal.equations else [gaps]), owner]
    )
    optima = Optima(
        case=owner,
        x=variables.stated(variables.decode(table.x)),
        fun=table.violation if goal.equations else -goal.sign * table.value + 0.0,
        found_at=table.found_at,
        violation=table.violation,
        is_best=is_best,
    )
    is_shown = ~table.is_rough & (archive.is_sought() | (task.within == 0))

    empty, closest = np.flatnonzero(archive.count == 0), 0 * tolerance
    outputs = multistart.traced.outputs(multistart.closest_x[empty], False, empty)
    beyond = abs(excess(outputs, task.space.limits)).max(axis=1)
    closest[empty] = np.where(np.isfinite(outputs).all(axis=1), beyond, np.nan)
    status = np.select(
        [archive.count > 0, np.isnan(closest)],
        ["complete", "no_finite_value"],
        "no_root" if goal.equations else "infeasible",
    )
    accounts = Accounts(
        status=status,
        nfev=multistart.spent,
        tolerance=tolerance * (not goal.equations),
        blind_descents=multistart.blind * ~(multistart.is_counted() | np.isnan(closest)),
        closest_x=variables.stated(variables.decode(multistart.closest_x)),
        closest=closest,
    )
    return Columns(blank(goal), accounts, take(optima, order[is_shown[order]]), {})


def jacobians(
    goal: Goal, traced: TracedEvaluator | None, results: Columns, is_final: bool
) -> np.ndarray | None:
    """For a square system, that at each root of all the results, in the user's units."""
    variables, dim = goal.variables, len(goal.variables.free)
    is_exact = traced and traced.has_derivatives and not traced.objective.is_single
    if goal.equations != dim or variables.integrality.any() or not (is_exact or is_final):
        return None
    cases, x = results.per_solution("x")
    points = variables.encode(x)
    if traced and is_exact:
        slopes = traced.outputs(points, True, cases)[..., 1:]
    else:
        slopes = np.full((len(x), 1 + goal.limits.shape[1], dim), np.nan)
        for row, case in enumerate(cases):
            with contextlib.suppress(Exception):  # the user's, which must spoil no other case
                outputs = functools.partial(goal.check, case=case)
                slopes[row] = central_differences(outputs, points[row], variables.box)
    units = np.where(variables.log_scale, parts(x), 1.0)[:, None, variables.free]
    return slopes[:, 1 : 1 + dim] / units
