"""The batching tricks, kept here so that every mechanism reads as the algorithm for one run.

Under plain `vmap`, a `while_loop` with a predicate per run selects over its whole carry in
every iteration, and XLA fuses and merges as suits large arrays. These helpers avoid that.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.flatten_util import ravel_pytree

from lade_jax._batching import platforms
from lade_jax._batching.records import Array

Tree = TypeVar("Tree")
Leaves = list[Array]


@custom_vmap
def batch_max(value: Array) -> Array:
    """The largest `value` in any run of the batch: one answer, shared by all of them."""
    return jnp.max(value)


@batch_max.def_vmap
def _max_of_batch(size: int, batched: Any, value: Array) -> tuple[Array, bool]:
    return batch_max(value), False


def select(condition: Array, chosen: Tree, other: Tree) -> Tree:
    """`where` over two pytrees, which leaves the arrays they share untouched."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), chosen, other)


def materialise(tree: Tree, cpu_only: bool = False) -> Tree:
    """Make XLA compute `tree` once, in kernels of its own.

    Otherwise it repeats the arithmetic inside each kernel that uses it. On a CPU that may not
    vectorise and may round differently; for an accelerator it can take many minutes to compile.
    """
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, _materialise.bind(*leaves, cpu_only=cpu_only))


def _behind_a_branch(*arrays: Array, cpu_only: bool) -> Leaves:
    """On a CPU, fusion crosses a barrier but not a branch."""
    always = jax.lax.optimization_barrier(jnp.array(True))
    return jax.lax.cond(always, lambda: list(arrays), lambda: list(map(jnp.zeros_like, arrays)))


def _behind_a_barrier(*arrays: Array, cpu_only: bool) -> Leaves:
    return list(arrays if cpu_only else jax.lax.optimization_barrier(arrays))


_materialise: Primitive = platforms.operation(
    "materialise",
    on_cpu=_behind_a_branch,
    on_accelerator=_behind_a_barrier,
    types=lambda *arrays, cpu_only: arrays,
    vmapped=lambda arrays, axes, **params: (_materialise.bind(*arrays, **params), axes),
)


def unmerged(goes_on: Array) -> Array:
    """The condition of a loop that would be slow to compile as one kernel.

    On a CPU, XLA can be told to merge loops into kernels, but leaves any that sorts.
    """
    return jax.lax.platform_dependent(
        goes_on, cpu=lambda flag: jnp.sort(jnp.array([flag, False]))[1], default=lambda flag: flag
    )


def packed_scan(step: Callable[[Tree, Any], tuple[Tree, Any]], carry: Tree, given: Any) -> Any:
    """`scan`, with each step's results in one row of float64: one kernel stores them all."""
    unpack: Any = None

    def packing(carry: Tree, item: Any) -> tuple[Tree, Array]:
        nonlocal unpack
        carry, results = step(carry, item)
        row, unpack = ravel_pytree(results)
        return carry, row

    carry, rows = jax.lax.scan(packing, carry, given)
    return carry, jax.vmap(unpack)(rows)
