"""Reading constraints in SciPy's forms, and counting equations. Each function is called once."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from lade_jax._problem.calling import caller
from lade_jax._problem.objective import Constraint, Goal, parts_of, real_numbers

_LIMITS = {
    "equations": ("equations or constraints", 1000, "Combine some, or use least_squares."),
    "residuals": ("residuals", 10**6, "Average the data in bins."),
}
_NUMBERS = "a real number, or a vector of them"
_FORMS = "Give a LinearConstraint, a NonlinearConstraint or a dict as for SciPy, or a list."


def with_count(goal: Goal, kind: str) -> Goal:
    """The goal for which all that its function returns are "equations", or "residuals"."""
    returned = goal.read_call(goal.check_points()[0], None, lambda returned, _: returned)
    returned = parts_of(returned) if goal.variables.is_complex else returned
    count: Any = real_numbers(returned, None, "The function", _NUMBERS).size
    _check_count(count, kind)
    return dataclasses.replace(goal, **{kind: count})


def with_constraints(goal: Goal, constraints: Any) -> Goal:
    """The goal under these constraints."""
    listed = (
        constraints
        if isinstance(constraints, list | tuple)
        else [constraints] * (constraints is not None)
    )
    read = tuple(_read(goal, f"Constraint {number}", each) for number, each in enumerate(listed))
    _check_count(sum(constraint.limits.shape[1] for constraint in read), "equations")
    return dataclasses.replace(goal, constraints=read)


def _read(goal: Goal, who: str, given: Any) -> Constraint:
    if np.any(getattr(given, "keep_feasible", False)):
        raise ValueError(
            f"{who} has keep_feasible, but infeasible points are evaluated too. Leave it out."
        )
    function, jac, args, takes_vector, limits = _parts(who, given, len(goal.variables.bounds))
    x = goal.variables.decode(goal.check_points()[0])
    with np.errstate(all="ignore"):
        returned = caller(function, args, goal.manner)(
            x if takes_vector else goal.variables.present(x)
        )
    size = real_numbers(returned, None, who, _NUMBERS).size
    if goal.jac and not callable(jac):
        raise ValueError(
            f"The objective has a jac, but {who.lower()} has none. Give both or neither."
        )
    try:
        lower, upper = (np.broadcast_to(np.ravel(limit).astype(float), size) for limit in limits)
    except (TypeError, ValueError):
        raise ValueError(
            f"{who} gives {size} value(s). Give it one lb and ub, or as many."
        ) from None
    if np.asarray(returned).dtype == bool and np.all((lower == 0) & (upper > 0)):
        raise ValueError(
            f"{who} returns a truth value, which is never below 0. Return a number that is "
            "negative where it is violated, such as x[0] - 1."
        )
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(
            f"{who} has lb {lower} and ub {upper}, which no number meets. Correct them."
        )
    return Constraint(function, args, np.array([lower, upper]), takes_vector, jac)


def _parts(
    who: str, given: Any, dim: int
) -> tuple[Any, Any, tuple[Any, ...], bool, tuple[Any, Any]]:
    """Its function, derivative and arguments, whether that takes a plain vector, and its limits."""
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ValueError(f"{who} needs a 'type' of 'eq' or 'ineq', and a function as 'fun'.")
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) or np.ndim(args) else (args,)
        return given["fun"], given.get("jac"), args, False, (0, 0 if kind == "eq" else np.inf)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(f"{who} is {given!r:.60}. {_FORMS}")
    if hasattr(given, "fun"):
        return given.fun, getattr(given, "jac", None), (), False, (given.lb, given.ub)
    matrix = getattr(given, "A", np.eye(dim))  # a `Bounds` has none
    matrix = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)
    if matrix.shape[1] != dim:
        raise ValueError(
            f"{who} has {matrix.shape[1]} column(s). Give it one for each of the {dim} variable(s)."
        )
    return lambda x: x @ matrix.T, lambda x: matrix, (), True, (given.lb, given.ub)


def _check_count(count: int, kind: str) -> None:
    name, limit, remedy = _LIMITS[kind]
    if count > limit:
        raise ValueError(f"There are {count:,} {name}; the limit is {limit:,}. {remedy}")
