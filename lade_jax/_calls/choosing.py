"""Good points that differ: one search after another, each kept away from those already chosen."""

import dataclasses
from typing import Any

import numpy as np

from lade_jax._calls.solving import optimize
from lade_jax._core.parameters import checked, positive, whole_number
from lade_jax._problem.arguments import within_of
from lade_jax._problem.calling import Function
from lade_jax._problem.conditions import as_list
from lade_jax._problem.objective import Constraint
from lade_jax._problem.options import FunctionOptions
from lade_jax._problem.variables import Variables
from lade_jax._results.result import Result
from lade_jax._results.status import Status

_MOST_CHOICES = 100
_ROWS = "x", "fun", "found_at", "converged", "violation"


def choose(fun: Function, bounds: Any, count: int, apart: float, within: Any, given: Any) -> Result:
    """Serve `alternatives`."""
    count, apart = (
        whole_number("count", count, 1, _MOST_CHOICES),
        checked("apart", positive(), apart),
    )
    within, shared = within_of(within, False), as_list(given.get("constraints"))
    chosen: list[Result] = []
    code, nfev = Status.CHOSEN, 0
    while len(chosen) < count:
        rules = shared + ([_exclusion(chosen, apart)] if chosen else [])
        found = optimize(FunctionOptions, given | {"constraints": rules}, fun=fun, bounds=bounds)
        nfev += found.nfev
        if not (len(found.x) or chosen):
            return found
        if not len(found.x) or (chosen and found.fun[0] > chosen[0].fun[0] + within):
            code = Status.NO_OTHER_CHOICE
            break
        # A search may beat an earlier one, whose choice and those after it then no longer stand.
        level = found.fun[0] + found.tolerance + 1e-9 * abs(found.fun[0])
        chosen = [choice for choice in chosen if choice.fun[0] <= level] + [found]
    fields = code.fields(count=len(chosen), apart=apart, within=within)
    for search in (found, *chosen):
        if search.status not in ("complete", "not_isolated", "infeasible"):
            fields = {"status": search.status, "message": search.message}
    rows: Any = {name: np.array([getattr(choice, name)[0] for choice in chosen]) for name in _ROWS}
    is_settled = all(search.settled for search in (found, *chosen))
    return dataclasses.replace(
        chosen[0], **rows, **fields, nfev=nfev, settled=is_settled, proved=False, runs=()
    )


def _exclusion(chosen: list[Result], apart: float) -> Constraint:
    """The constraint that keeps a point apart from those chosen."""
    variables = Variables.of(chosen[0])
    is_log, wraps = variables.log_scale[variables.free], variables.periodic[variables.free]

    def distances(x: Any, centres: Any) -> Any:
        xp, x = x.__array_namespace__(), x[variables.free]
        moves = variables.unit(xp.where(is_log, xp.log(xp.where(is_log, x, 1)), x)) - centres
        return xp.sum((moves - wraps * moves.round()) ** 2, axis=1)

    centres = variables.unit(variables.encode(np.array([choice.x[0] for choice in chosen])))
    return Constraint(distances, (centres,), (apart**2, np.inf), True, None)
