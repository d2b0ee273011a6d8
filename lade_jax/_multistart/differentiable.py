"""A multistart of fixed shapes, with derivatives by the implicit function theorem."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._core.engine import require_float64
from lade_jax._core.parameters import whole_number
from lade_jax._ends import regular
from lade_jax._ends.findings import Findings
from lade_jax._local import bfgs, levenberg
from lade_jax._local.lanes import choose, take
from lade_jax._local.queueing import Queue, drain
from lade_jax._local.requests import serve
from lade_jax._local.space import Space
from lade_jax._problem.arguments import usual_promotion
from lade_jax._problem.objective import real_numbers
from lade_jax._problem.statement import read_variables
from lade_jax._rules import sameness, starts, ties

_MOST_STARTS = 4096  # every end is compared with every other
_MOST_LANES = 32

Outputs = Callable[[Any], Any]  # a point → (M,)


class Solutions(NamedTuple):
    """Arrays of a fixed length K. The solutions come first, and the padding is finite.

    Attributes:
        x: (K, D); with a dict of bounds, that dict with a leading axis of K.
        fun: The value, or the largest residual; (K,).
        is_solution: False for padding.
        is_regular: Whether it is a simple root, or a smooth and strict minimum. Only then has it a
            derivative; for any other, and for padding, that of `x` and of `fun` is given as 0.
        overflow: Whether there were more solutions than fit.
    """

    x: Any
    fun: jax.Array
    is_solution: jax.Array
    is_regular: jax.Array
    overflow: jax.Array


def solve(
    seeks_roots: bool, fun: Any, bounds: Any, key: jax.Array, args: Any, **options: Any
) -> Solutions:
    """As `lade_jax.pure` states it."""
    require_float64()
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(bounds)):
        raise TypeError("bounds cannot be traced. Give fixed ones, and move x within the function.")
    variables = read_variables(bounds, options["periodic"], options["log_scale"], None)
    if variables.is_complex:
        raise ValueError("Here bounds must be real. Give each part a variable of its own.")
    count = whole_number("starts", options["starts"], 1, _MOST_STARTS)
    capacity = whole_number("max_solutions", options["max_solutions"], 1, _MOST_STARTS)
    steps = whole_number("steps", options["steps"], 1, 10**6)

    @jax.jit
    def outputs(point: Any) -> Any:
        returned = fun(
            variables.present(variables.decode(point, jnp)),
            *(args if isinstance(args, tuple) else (args,)),
        )
        size, wanted = (
            (None, "a real number, or a vector") if seeks_roots else (1, "one real number")
        )
        values = real_numbers(returned, size, "The function", wanted, jnp).ravel()
        return jnp.append(0.0, values) if seeks_roots else values

    limits = np.zeros((2, jax.eval_shape(outputs, variables.box[:, 0]).size - 1))
    wraps = variables.periodic[variables.free]
    space = Space.plain(variables.box, limits, wraps=wraps, has_derivatives=True)
    with jax.debug_nans(False), jax.debug_infs(False), usual_promotion():
        jax.eval_shape(lambda x: _refuse_single_precision(outputs, x), variables.box[:, 0])
        found = _multistart(space, outputs, key, count, steps)
        found, overflow = _distinct(space, outputs, found, capacity)
        x, value = jax.vmap(lambda own: _with_derivatives(space, outputs, own))(found)
    x = variables.decode(x, jnp)
    return Solutions(
        variables.present(x) if variables.names else x,
        value,
        found.is_solution,
        ~found.is_rough,
        overflow,
    )


def _multistart(space: Space, outputs: Outputs, key: jax.Array, count: int, steps: int) -> Findings:
    def both(x: Any) -> Any:
        return jax.lax.stop_gradient(jnp.column_stack([outputs(x), _jacobian(outputs, x)]))

    (lower, upper), (offset_key, zoom_key) = space.box.T, jax.random.split(key)
    unit = starts.even_points(jax.random.uniform(offset_key, lower.shape), np.arange(count))
    x = lower + unit * (upper - lower)
    zooms = starts.towards_origin(space, x, jax.random.uniform(zoom_key, (count, 1)))
    x = choose(jnp.arange(count) % (starts.BLIND_TO_A_ZOOM + 1) == 1, zooms, x)
    zeros = jnp.zeros(count)
    queue = Queue(x, starts.first_steps(space, x), jnp.full(count, steps), zeros, zeros)
    solver, lanes = levenberg if space.has_conditions else bfgs, min(count, _MOST_LANES)
    ends = drain(space, solver, lambda x, _: jax.vmap(both)(x), queue, lanes)
    test, _ = regular.test(space, space.has_conditions)
    return serve(test(space, ends.x), lambda points, _: jax.vmap(both)(points))


def _refuse_single_precision(outputs: Outputs, x: Any) -> None:
    """The test of an end would take the rounding errors of float32 for a near miss."""
    linear_part = jax.make_jaxpr(jax.linearize(outputs, x)[1])(x)  # just what depends on x
    if re.search(r"\b(f32|b?f16|c64)\[", str(linear_part)):
        raise TypeError(
            "The function computes in float32 or less, and lade_jax.pure needs float64. "
            "Remove its casts, or use lade_jax.roots or lade_jax.minimize."
        )


def _jacobian(function: Callable[[Any], Any], x: Any) -> Any:
    """A `while_loop` has only the forward mode, and a `custom_vjp` only the reverse."""
    try:
        return jax.jacfwd(function)(x)
    except TypeError:
        return jax.jacrev(function)(x)


def _distinct(
    space: Space, outputs: Outputs, found: Findings, capacity: int
) -> tuple[Findings, Any]:
    """The best end at each solution, in the order of their coordinates; and whether more exist."""
    best = take(found, jnp.where(found.is_solution, found.value, np.inf).argmin()[None])
    is_best = found.is_solution & (found.value - best.value <= ties.allowances(space, found, best))
    order = jnp.lexsort((found.value + found.violation, found.is_rough, ~is_best))
    found, is_earlier = take(found, order), np.tri(len(order), k=-1, dtype=bool)
    reach = jnp.maximum(found.reach[:, None], found.reach)
    is_copy = sameness.is_within(space, found.x[:, None], found.x, reach) & is_earlier
    # Ends scatter widely around a flat minimum or a multiple root, but nothing parts them.
    apart = jnp.max(abs(space.shortest(found.x[:, None] - found.x)) / reach, axis=2)
    better = take(found, jnp.where(is_earlier, apart, np.inf).argmin(axis=1))
    along = jax.vmap(jax.vmap(outputs))(space.confine(sameness.between(space, found, better)))
    is_joined = sameness.are_joined(space, found, better, along) & is_earlier[:, 0]
    is_kept = is_best[order] & ~is_copy.any(axis=1) & ~(is_joined & found.is_rough)
    largest = jnp.max(abs(found.x), axis=0, where=is_kept[:, None], initial=0)
    order = jnp.lexsort((*sameness.order_keys(found.x, largest), ~is_kept))
    found, count = take(found, jnp.resize(order, (capacity,))), is_kept.sum()
    is_kept = jnp.arange(capacity) < count
    return found._replace(
        x=choose(is_kept, found.x, space.box.mean(axis=1)[None]),
        value=jnp.where(is_kept, found.value + found.violation, 0.0),
        is_solution=is_kept,
        is_rough=~is_kept | found.is_rough,
    ), count > capacity


def _with_derivatives(space: Space, outputs: Outputs, found: Findings) -> tuple[Any, Any]:
    """One solution and its value. A branch, unlike a factor of 0, keeps NaN out of the gradient."""

    def implicit() -> tuple[Any, Any]:
        x = _implicit(space, outputs, found.x)
        value = outputs(x)[0]
        return x, found.value + (value - jax.lax.stop_gradient(value))

    return jax.lax.cond(found.is_rough, lambda: (found.x, found.value), implicit)


def _implicit(space: Space, outputs: Outputs, start: Any) -> Any:
    """The point as it is, but as the solution of as many equations as there are variables."""
    slopes = jax.lax.stop_gradient(_jacobian(outputs, start))
    if space.has_conditions:
        is_free, weights = space.is_real, 1 / (abs(slopes).max(axis=1) + 1e-300)
        inverse = (jnp.linalg.pinv(weights[:, None] * slopes, 0.0) * weights)[:, 1:]
    else:
        is_free = space.is_real & ~space.is_held(start, slopes[0])

    def equations(x: Any) -> Any:
        own = inverse @ outputs(x)[1:] if space.has_conditions else _jacobian(outputs, x)[0]
        return jnp.where(is_free, own, x - start)

    def solve_tangent(linear: Callable[[Any], Any], right: Any) -> Any:
        return jnp.linalg.solve(jax.jacfwd(linear)(right), right)

    return jax.lax.custom_root(equations, start, lambda _, x: x, solve_tangent)
