"""How formulas are evaluated on many points: fast, and with the same rounding in any batch.

A formula takes points as the columns of a (D, points) array and returns (points,). With the
points last, XLA fills its vector registers even when D is 2.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec

import jax
import jax.numpy as jnp

Formula = Callable[[jax.Array], jax.Array]
Given = ParamSpec("Given")

# Whole vectors leave no scalar remainder, which is slower and may round differently.
_LANES = 8


def ordered_sum(terms: Iterable[Any]) -> Any:
    """Add from first to last. XLA's own reductions pick their order by the batch's size."""
    return functools.reduce(operator.add, terms)


def ordered_product(factors: Iterable[Any]) -> Any:
    """Multiply from first to last."""
    return functools.reduce(operator.mul, factors)


def apart(array: Any) -> Any:
    """On a CPU, make XLA compute `array` in a kernel of its own: a huge one does not vectorise.

    NumPy arrays pass through.
    """
    return _on_cpu(_behind_a_branch, array) if isinstance(array, jax.Array) else array


def _on_cpu(trick: Formula, array: jax.Array) -> jax.Array:
    """An accelerator does best with one kernel and no branch."""
    return jax.lax.platform_dependent(array, cpu=trick, default=lambda array: array)


def _behind_a_branch(array: jax.Array) -> jax.Array:
    """On a CPU, fusion crosses a barrier but not a branch."""
    taken = jax.lax.optimization_barrier(jnp.array(True))
    return jax.lax.cond(taken, lambda: array, lambda: jnp.zeros_like(array))


def broadcasting(function: Callable[Given, jax.Array]) -> Callable[Given, jax.Array]:
    """Let it broadcast as NumPy does, even if the user has told JAX to refuse that."""

    @functools.wraps(function)
    def allowed(*arguments: Given.args, **options: Given.kwargs) -> jax.Array:
        with jax.numpy_rank_promotion("allow"):
            return function(*arguments, **options)

    return allowed


def pointwise(formula: Formula) -> Callable[[jax.Array], jax.Array]:
    """Make a function of one point (D,) whose `vmap` hands `formula` all the points at once."""
    formula = broadcasting(formula)

    @jax.custom_batching.custom_vmap
    def on_rows(points: jax.Array) -> jax.Array:
        rows = points.reshape(-1, points.shape[-1])
        columns = jnp.pad(rows.T, ((0, 0), (0, -len(rows) % _LANES)), constant_values=1.0)
        # The barriers stop XLA from merging the caller's arithmetic with the formula's.
        barrier = functools.partial(_on_cpu, jax.lax.optimization_barrier)
        values = barrier(formula(barrier(columns)))
        return values[: len(rows)].reshape(points.shape[:-1])

    @on_rows.def_vmap
    def on_more_rows(size: int, batched: Any, points: jax.Array) -> tuple[jax.Array, bool]:
        return on_rows(points), True

    # `custom_vmap` alone has no reverse-mode derivative.
    @jax.custom_jvp
    def function(point: jax.Array) -> jax.Array:
        return on_rows(point)

    @function.defjvp
    def derivative(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        _, slope = jax.jvp(lambda point: formula(point[:, None])[0], primals, tangents)
        return function(*primals), slope

    return function
