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
_SIDES = {"eq": (0, 0), "ineq": (0, np.inf)}
_NUMBERS = "a real number, or a vector of them"
_FORMS = "Give a LinearConstraint, a NonlinearConstraint or a dict as for SciPy, or a list."


def with_count(goal: Goal, kind: str) -> Goal:
    """The goal for which all that its function returns are "equations", or "residuals"."""
    returned = goal.call(goal.check_points()[0])
    returned = parts_of(returned) if goal.variables.is_complex else returned
    count: Any = real_numbers(returned, None, "The function", _NUMBERS).size
    _check_count(count, kind)
    return dataclasses.replace(goal, **{kind: count})


def with_constraints(goal: Goal, shared: Any, of_cases: Any) -> Goal:
    """The goal under constraints that all cases share, and under those that take the case."""
    read = tuple(
        _read(goal, f"{kind} {number}", constraint, takes_case)
        for kind, given, takes_case in [
            ("Constraint", shared, False),
            ("Case constraint", of_cases, True),
        ]
        for number, constraint in enumerate(as_list(given))
    )
    _check_count(sum(constraint.limits.shape[1] for constraint in read), "equations")
    return dataclasses.replace(goal, constraints=read)


def as_list(given: Any) -> list[Any]:
    """From one constraint, several or None."""
    return [*given] if isinstance(given, list | tuple) else [given] * (given is not None)


def _read(goal: Goal, who: str, given: Any, takes_case: bool) -> Constraint:
    if np.any(getattr(given, "keep_feasible", False)):
        raise ValueError(
            f"{who} has keep_feasible, but infeasible points are evaluated too. Leave it out."
        )
    stated = _as_stated(who, given, len(goal.variables.bounds))
    stated = stated._replace(takes_case=takes_case and not stated.takes_vector)
    x, call = (
        goal.variables.decode(goal.check_points()[:1]),
        caller(stated.function, (), goal.manner),
    )
    with np.errstate(all="ignore"):
        (returned,) = goal.returns(stated, call, x, goal.extra())
    size = real_numbers(returned, None, who, _NUMBERS).size
    if goal.jac and not callable(stated.jac):
        raise ValueError(
            f"The objective has a jac, but {who.lower()} has none. Give both or neither."
        )
    try:
        lower, upper = (np.full(size, np.ravel(limit), float) for limit in stated.limits)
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
    return stated._replace(limits=np.array([lower, upper]))


def _as_stated(who: str, given: Any, dim: int) -> Constraint:
    """Its limits are not yet checked, nor of its size."""
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in _SIDES or not callable(given.get("fun")):
            raise ValueError(f"{who} needs a 'type' of 'eq' or 'ineq', and a function as 'fun'.")
        args = given.get("args", ())
        args = tuple(args) if isinstance(args, tuple | list) or np.ndim(args) else (args,)
        return Constraint(given["fun"], args, _SIDES[kind], False, given.get("jac"))
    if not hasattr(given, "lb"):
        raise TypeError(f"{who} is {given!r:.60}. {_FORMS}")
    limits = given.lb, given.ub
    if hasattr(given, "fun"):
        return Constraint(given.fun, (), limits, False, getattr(given, "jac", None))
    matrix = getattr(given, "A", np.eye(dim))  # a `Bounds` has none
    matrix = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)
    if matrix.shape[1] != dim:
        raise ValueError(
            f"{who} has {matrix.shape[1]} column(s). Give it one for each of the {dim} variable(s)."
        )
    return Constraint(lambda x: x @ matrix.T, (), limits, True, lambda x: matrix)


def _check_count(count: int, kind: str) -> None:
    name, limit, remedy = _LIMITS[kind]
    if count > limit:
        raise ValueError(f"There are {count:,} {name}; the limit is {limit:,}. {remedy}")
