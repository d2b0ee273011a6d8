"""Tracing an objective, but only if the traced program means what the objective does."""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from lade_jax._batching.records import Array
from lade_jax._evaluation.caught_errors import uncatchable_errors
from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._evaluation.side_effects import Snapshot
from lade_jax._evaluation.traced import Traced, scope
from lade_jax._problem.notices import notify
from lade_jax._problem.objective import Goal

_HAS_EFFECTS = "has side effects, which tracing would lose"

_announced: set[Any] = set()


class _UnfaithfulError(Exception):
    """Why tracing will not do. The text follows "The objective"."""


def trace(goal: Goal, jit: bool | None) -> TracedEvaluator | None:
    """Return the traced objective, or None to call it from Python.

    Every call traces afresh, so a closure or a global that has changed is never out of date.
    """
    if jit is False:
        return None
    try:
        return _trace_faithfully(goal, insists=bool(jit))
    except _UnfaithfulError as fault:
        reason = f"The objective{' or a constraint' * bool(goal.constraints)} {fault}."
        if jit:
            raise TypeError(
                f"{reason} Write it as a pure function with jax.numpy, "
                "or pass jit=False to call it from Python."
            ) from fault.__cause__
    notice = getattr(goal.function, "__code__", type(goal.function)), reason
    if notice not in _announced:
        _announced.add(notice)
        notify(
            f"{reason} So it is called from Python, which is slower. "
            "Pass jit=False to choose that and silence this notice."
        )
    return None


def _trace_faithfully(goal: Goal, insists: bool) -> TracedEvaluator | None:
    variables = goal.variables
    if variables.integrality.any() and (variables.names or variables.scalar) and not insists:
        raise _UnfaithfulError("gets Python's integers, which would overflow when traced")
    if goal.cases and any(leaf.dtype.kind not in "biufc" for leaf in goal.cases.leaves):
        raise _UnfaithfulError("gets cases that are not numbers")
    # The first point may have been tried already, and to store it again would change nothing.
    point, plain = goal.check_points()[-1], None
    last = goal.check(point) if insists else _check_purely(goal, point)
    if last is None:
        return None
    for numbers in _ways_to_trace(goal):
        try:
            evaluator = _trace(goal, numbers)
        except Exception as error:
            summary = f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.100}"
            fault = _UnfaithfulError(f"cannot be traced by JAX ({summary})")
            fault.__cause__ = error
            continue
        first = evaluator.objective
        if first.program.effects and not insists:
            raise _UnfaithfulError(_HAS_EFFECTS)
        if plain is None:
            plain, repeats = _plain_values(goal, last)
            # A card may add in another order each time, as in a scatter. Noise that tracing would
            # freeze is told from that by the program, which then differs from trace to trace.
            if not repeats and (first.has_callbacks or first != _trace(goal, numbers).objective):
                raise _UnfaithfulError(
                    "is noisy: it gave two values for one point, and tracing would freeze one"
                )
        if all(_agrees(goal, evaluator, *pair) for pair in plain.items()):
            return evaluator
        fault = _UnfaithfulError("gives other values when JAX traces it")
    raise fault


def _check_purely(goal: Goal, point: np.ndarray) -> np.ndarray | None:
    """Seek side effects in a plain call, so that no tracer comes into the user's objects."""
    roots = goal.function, goal.args, [(part.function, part.args) for part in goal.constraints]
    try:
        before = Snapshot(roots)
    except Exception as error:  # each thing that cannot be pickled has an error of its own
        raise _UnfaithfulError(f"may have side effects ({error!s:.100})") from error
    try:
        outputs, after = goal.check(point), Snapshot(roots)
    except Exception:  # A search from Python will meet it too, and give it a partial result.
        return None
    if after.state != before.state:
        goal.manner.evaluated = point[None], outputs[None]
        raise _UnfaithfulError(_HAS_EFFECTS)
    return outputs


def _ways_to_trace(goal: Goal) -> list[dict[int, Any]]:
    """Numbers to trace, by their places among the leaves of the case and `args`; the best first."""
    case = dict(enumerate(jax.tree.leaves(goal.leading())))
    leaves = enumerate(jax.tree.leaves(goal.args), len(case))
    numbers = case | {place: _untied(leaf) for place, leaf in leaves if _is_numeric(leaf)}
    # Python's integers never overflow, and have negative powers. Floats are more like them in that
    # than JAX's integers, which are left for indices.
    floats = {place: float(n) for place, n in numbers.items() if type(n) is int and abs(n) < 2**53}
    # Traced numbers share compiled code. One that sets a shape or a branch must be a constant.
    return [numbers | floats] * bool(floats) + [numbers] + [case] * (len(case) < len(numbers))


def _trace(goal: Goal, numbers: dict[int, Any]) -> TracedEvaluator:
    leaves, structure = jax.tree.flatten(goal.extra())
    variables, values = goal.variables, list(numbers.values())

    def objective(point: Array, *values: Any) -> list[Array]:
        given = dict(enumerate(leaves)) | dict(zip(numbers, values, strict=True))
        x, extra = point[None], jax.tree.unflatten(structure, given.values())
        with uncatchable_errors():
            returned = goal.function(goal.given(x), *extra)
            residuals = [goal.values_of(returned, 1, jnp)[0]] if goal.is_plain_fit else []
            return [goal.outputs_of(returned, x, extra, jnp)[0], *residuals]

    def decoded(free: Array, *values: Any) -> list[Array]:
        return jaxpr_as_fun(stated)(variables.decode(free, jnp), *values)

    goal.manner.checks += 1
    with scope(goal.manner.is_single):
        first = jax.make_jaxpr(objective)(np.zeros(len(variables.bounds)), *values)
        # While a program that holds the user's own array lives, JAX takes that array for 64 bits,
        # and fails on it in the user's 32-bit code. So the program that we keep holds copies.
        copies = [np.array(held) if isinstance(held, np.ndarray) else held for held in first.consts]
        stated = ClosedJaxpr(first.jaxpr, copies)
        traced = Traced.of(jax.jit(decoded).trace(np.zeros(len(variables.free)), *values))
    pairs = zip(goal.cases.leaves if goal.cases else [], values, strict=False)
    each = [np.asarray(rows, np.result_type(example)) for rows, example in pairs]
    return TracedEvaluator(traced, each, values[len(each) :], stated)


def _plain_values(goal: Goal, last: np.ndarray) -> tuple[dict[int, np.ndarray], bool]:
    """The values at the check points by plain calls, by case; and whether a call repeats one."""
    points = goal.check_points()
    plain = {goal.example: (values := np.array([*map(goal.check, points[:-1]), last]))}
    for case in goal.cases.extremes() if goal.cases else ():
        plain[case] = np.nan * values  # a case that raises an error must not get a value by tracing
        with contextlib.suppress(Exception):
            plain[case] = np.array([goal.check(x, case) for x in points])
    finite = np.isfinite(values).all(axis=1).argmax()
    return plain, np.array_equal(goal.check(points[finite]), values[finite], equal_nan=True)


def _agrees(goal: Goal, evaluator: TracedEvaluator, case: int, plain: np.ndarray) -> bool:
    pair = np.array([plain, evaluator.outputs(goal.check_points(), owners=case)])
    plain, traced = np.where(np.isfinite(pair), pair, np.nan)
    # Compiled code rounds differently, and the objective may cancel large terms.
    typical = np.ma.median(np.ma.masked_invalid(abs(plain)), axis=0).filled(0)
    with np.errstate(over="ignore"):
        is_single = np.all((plain.astype(np.float32) == plain) | np.isnan(plain), axis=0)
    rounding = 8 * np.sqrt(np.where(is_single, 2.0**-23, 2.0**-52))
    return np.allclose(traced, plain, rounding, rounding * typical, equal_nan=True)


def _untied(number: Any) -> Any:
    """On the host, where its type names no mesh. But a weak type would be lost there."""
    return number if getattr(number, "weak_type", False) else jax.device_get(number)


def _is_numeric(leaf: Any) -> bool:
    is_array = isinstance(leaf, np.ndarray | np.generic | jax.Array)
    return jnp.issubdtype(leaf.dtype, jnp.number) if is_array else type(leaf) in (int, float)
