"""Tracing an objective, but only if the traced program means what the objective does."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from lade_jax._core.records import Array
from lade_jax._problem.calling import TYPE_WORDS
from lade_jax._problem.evaluators import TracedEvaluator
from lade_jax._problem.notices import notify
from lade_jax._problem.objective import BadReturnError, Goal
from lade_jax._problem.side_effects import Snapshot
from lade_jax._problem.traced import Traced, scope

_announced: set[Any] = set()


class _UnfaithfulError(Exception):
    """Why tracing will not do. The text follows "The objective"."""


def trace(goal: Goal, jit: bool | None, insists: bool = False) -> TracedEvaluator | None:
    """Return the traced objective, or None to call it from Python.

    Every call traces afresh, so a closure or a global that has changed is never out of date.
    If the caller `insists`, as `jit=True` does, side effects are lost.
    """
    if jit is False:
        return None
    try:
        return _trace_faithfully(goal, insists or bool(jit))
    except _UnfaithfulError as fault:
        if jit:
            raise TypeError(
                f"{_subject(goal)} {fault}. Write it as a pure function with jax.numpy, "
                "or pass jit=False to call it from Python."
            ) from fault.__cause__
        _announce(goal, str(fault))
        return None


def _trace_faithfully(goal: Goal, insists: bool) -> TracedEvaluator:
    variables = goal.variables
    if variables.integrality.any() and (variables.names or variables.scalar) and not insists:
        raise _UnfaithfulError("gets Python's integers, which would overflow when traced")
    if goal.cases and any(leaf.dtype.kind not in "biufc" for leaf in goal.cases.leaves):
        raise _UnfaithfulError("gets cases that are not numbers")
    numeric = [index for index, leaf in enumerate(jax.tree.leaves(goal.args)) if _is_numeric(leaf)]
    # Traced numbers share compiled code. One that sets a shape or a branch must be a constant.
    attempts, plain = [numeric, []] if numeric else [[]], None
    was_single = goal.manner.is_single
    while attempts:
        variable = attempts.pop(0)
        try:
            evaluator = _trace_purely(goal, variable, insists)
        except (BadReturnError, _UnfaithfulError):
            raise
        except Exception as error:
            summary = f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.100}"
            fault = _UnfaithfulError(f"cannot be traced by JAX ({summary})")
            fault.__cause__ = error
            if _may_want_single(goal, error):
                goal.manner.is_single, attempts = True, [variable, *attempts]
            continue
        if plain is None:
            plain, repeats = _plain_values(goal)
            # A card may add in another order each time, as in a scatter. Noise that tracing would
            # freeze is told from that by the program, which then differs from trace to trace.
            first = evaluator.objective
            if not repeats and (
                first.has_callbacks or first != _trace_purely(goal, variable, insists).objective
            ):
                raise _UnfaithfulError(
                    "is noisy: it gave two values for one point, and tracing would freeze one"
                )
        if _agrees(goal, evaluator, plain):
            return evaluator
        fault = _UnfaithfulError("gives other values when JAX traces it")
    goal.manner.is_single = was_single
    raise fault


def _may_want_single(goal: Goal, error: Exception) -> bool:
    """Whether `error` may come of mixing the user's float32 with our float64."""
    is_about_types = any(word in str(error) for word in TYPE_WORDS)
    is_open = goal.manner.may_be_single and not goal.manner.is_single
    return is_about_types and is_open and not isinstance(error, jax.errors.JAXTypeError)


def _trace_purely(goal: Goal, variable: list[int], insists: bool) -> TracedEvaluator:
    """Trace, and leave no tracer in the user's objects."""
    others = (part for each in goal.constraints for part in (each.function, *each.args))
    before = Snapshot(goal.function, *goal.args, *others)
    if before.may_write and not insists:
        raise _UnfaithfulError("may print or write files, side effects that tracing would lose")
    goal.manner.checks += 1
    try:
        with scope(goal.manner.is_single):
            evaluator = _trace(goal, variable)
    finally:
        has_changed = before.undo()
        goal.manner.checks -= has_changed
    if not insists and (has_changed or evaluator.objective.program.effects):
        raise _UnfaithfulError("has side effects, which tracing would lose")
    return evaluator


def _trace(goal: Goal, variable: list[int]) -> TracedEvaluator:
    leaves, structure = jax.tree.flatten(goal.args)
    numbers = [_untied(leaves[index]) for index in variable]

    case, case_structure = jax.tree.flatten(goal.leading())

    def objective(point: Array, *every: Any) -> list[Array]:
        leading, numbers = (
            jax.tree.unflatten(case_structure, every[: len(case)]),
            every[len(case) :],
        )
        given = dict(zip(variable, numbers, strict=True))
        args = jax.tree.unflatten(structure, [given.get(i, leaf) for i, leaf in enumerate(leaves)])
        x = point[None]
        returned = goal.function(goal.given(x), *leading, *args)
        residuals = [goal.values_of(returned, 1, jnp)[0]] if goal.is_plain_fit else []
        return [goal.outputs_of(returned, x, jnp)[0], *residuals]

    def trace_at(function: Any, dim: int) -> Any:
        return jax.jit(function).trace(
            jax.ShapeDtypeStruct((dim,), jnp.result_type(float)), *case, *numbers
        )

    def decoded(free: Array, *numbers: Any) -> list[Array]:
        return jaxpr_as_fun(stated.jaxpr)(goal.variables.decode(free, jnp), *numbers)

    def with_copies(*inputs: Any) -> list[Array]:
        copies = [np.array(own) if isinstance(own, np.ndarray) else own for own in first.consts]
        return jax.core.eval_jaxpr(first.jaxpr, copies, *inputs)

    # While a program that holds the user's own array lives, JAX takes that array for 64 bits, and
    # fails on it in the user's 32-bit code. So the program that we keep holds copies.
    first = trace_at(objective, len(goal.variables.bounds)).jaxpr
    stated = trace_at(with_copies, len(goal.variables.bounds))
    searched = stated if goal.variables.is_plain else trace_at(decoded, len(goal.variables.free))
    return TracedEvaluator(
        Traced.of(searched), goal.cases.leaves if goal.cases else [], numbers, stated.jaxpr
    )


def _plain_values(goal: Goal) -> tuple[np.ndarray, bool]:
    """The values at the check points by plain calls, and whether a second call repeats one.

    The user's own errors come from here.
    """
    points = goal.check_points()
    values = np.array([goal.check(x) for x in points], float)
    finite = int(np.argmax(np.isfinite(values).reshape(len(points), -1).all(axis=1)))
    return values, np.array_equal(goal.check(points[finite]), values[finite], equal_nan=True)


def _agrees(goal: Goal, evaluator: TracedEvaluator, plain: np.ndarray) -> bool:
    values = evaluator.outputs(goal.check_points(), owners=goal.example)
    is_finite = np.isfinite(plain)
    if not np.array_equal(is_finite, np.isfinite(values)):
        return False
    # Compiled code rounds differently, and the objective may cancel large terms.
    sizes = np.where(is_finite, np.abs(plain), 0.0)
    typical = np.ma.median(np.ma.array(sizes, mask=~is_finite), axis=0)
    with np.errstate(over="ignore"):
        is_single = np.all((plain.astype(np.float32) == plain) | ~is_finite, axis=0)
    rounding = 8 * np.where(is_single, np.finfo(np.float32).eps, np.finfo(float).eps) ** 0.5
    allowance = rounding * (sizes + np.ma.filled(typical, 0.0))
    return bool(np.all(np.abs(values[is_finite] - plain[is_finite]) <= allowance[is_finite]))


def _untied(number: Any) -> Any:
    """On the host, where its type names no mesh. But a weak type would be lost there."""
    return number if getattr(number, "weak_type", False) else jax.device_get(number)


def _is_numeric(leaf: Any) -> bool:
    is_array = isinstance(leaf, np.ndarray | np.generic | jax.Array)
    return jnp.issubdtype(leaf.dtype, jnp.number) if is_array else type(leaf) in (int, float)


def _subject(goal: Goal) -> str:
    return "The objective or a constraint" if goal.constraints else "The objective"


def _announce(goal: Goal, fault: str) -> None:
    source = getattr(goal.function, "__code__", type(goal.function))
    if (source, fault) not in _announced:
        _announced.add((source, fault))
        notify(
            f"{_subject(goal)} {fault}. So it is called from Python, which is slower. "
            "Pass jit=False to choose that and silence this notice."
        )
