"""Reading constraints in SciPy's forms, and counting equations. Each function is called once."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from lade_jax._problem.calling import caller
from lade_jax._problem.objective import Constraint, Goal, parts_of, real_numbers

MAX_CONDITIONS, MAX_RESIDUALS = 1000, 10**6
_FORMS = "Give a LinearConstraint, a NonlinearConstraint or a dict as for SciPy, or a list."


def with_equations(goal: Goal) -> Goal:
    """The goal of making all that its function returns zero."""
    _check_count(count := _count_returned(goal))
    return dataclasses.replace(goal, equations=count)


def with_residuals(goal: Goal) -> Goal:
    """The goal of making the sum of their squares least."""
    if (count := _count_returned(goal)) > MAX_RESIDUALS:
        raise ValueError(
            f"There are {count:,} residuals; the limit is {MAX_RESIDUALS:,}. "
            "Average the data in bins."
        )
    return dataclasses.replace(goal, residuals=count)


def _count_returned(goal: Goal) -> int:
    goal.manner.checks += 1
    with np.errstate(all="ignore"):
        returned = goal.ask(goal.given(_some_point(goal)), False, *goal.leading())[0]
    returned = parts_of(returned) if goal.variables.is_complex else returned
    return real_numbers(returned, None, "The function", "a real number, or a vector of them").size


def with_constraints(goal: Goal, constraints: Any) -> Goal:
    """The goal under these constraints."""
    listed = (
        constraints
        if isinstance(constraints, list | tuple)
        else [constraints] * (constraints is not None)
    )
    read = tuple(_read(goal, f"Constraint {number}", each) for number, each in enumerate(listed))
    _check_count(sum(constraint.limits.shape[1] for constraint in read))
    return dataclasses.replace(goal, constraints=read)


def _read(goal: Goal, who: str, given: Any) -> Constraint:
    if np.any(getattr(given, "keep_feasible", False)):
        raise ValueError(
            f"{who} has keep_feasible, but infeasible points are evaluated too. Leave it out."
        )
    function, jac, args, takes_vector, limits = _parts(who, given, len(goal.variables.bounds))
    x = _some_point(goal)[0]
    with np.errstate(all="ignore"):
        returned = caller(function, args, goal.manner)(
            x if takes_vector else goal.variables.present(x)
        )
    size = real_numbers(returned, None, who, "a real number, or a vector of them").size
    if (
        np.asarray(returned).dtype == bool
        and np.all(np.equal(limits[0], 0))
        and np.all(np.greater(limits[1], 0))
    ):
        raise ValueError(
            f"{who} returns a truth value, which is never below 0. Return a number that is "
            "negative where it is violated, such as x[0] - 1."
        )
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


def _some_point(goal: Goal) -> np.ndarray:
    return goal.variables.decode(goal.check_points()[:1])


def _check_count(count: int) -> None:
    if count > MAX_CONDITIONS:
        raise ValueError(
            f"There are {count:,} equations or constraints; the limit is {MAX_CONDITIONS:,}. "
            "Combine some, or use least_squares."
        )
