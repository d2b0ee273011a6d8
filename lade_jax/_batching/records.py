"""Records that JAX can map over, and how to change them and the tables among them."""

import dataclasses
from typing import Annotated, Any, TypeVar, dataclass_transform, get_args

import chex
import jax
import jax.numpy as jnp

from lade_jax._batching import platforms

Array = jax.Array
Record = TypeVar("Record")
Sizes = dict[str, int]  # the lengths of axes, by name

# A field is declared as `Annotated[Array, dtype, *axes]`, where an axis is a length or a name.
# "D" is the dimension, and "P" the capacity for peaks.
Real = Annotated[Array, float]
Count = Annotated[Array, jnp.int32]
Flag = Annotated[Array, bool]
Point = Annotated[Array, float, "D"]
# The columns of a table keep their entries along the last axis, which is the one that vectorises.
Reals = Annotated[Array, float, "P"]
Counts = Annotated[Array, jnp.int32, "P"]
Flags = Annotated[Array, bool, "P"]
Points = Annotated[Array, float, "D", "P"]


@dataclass_transform(kw_only_default=True)
def pytree(cls: type[Record]) -> type[Record]:
    """A frozen `chex.dataclass`, declared so that type checkers know its fields."""
    return chex.dataclass(cls, frozen=True, mappable_dataclass=False, kw_only=True)


def blank(cls: Any, sizes: Sizes, **fills: Any) -> Any:
    """A record of arrays as its fields declare them. They hold zeros, or else their `fills`."""
    for field in dataclasses.fields(cls):
        _, dtype, *axes = get_args(field.type)
        shape = [sizes.get(axis, axis) for axis in axes]
        fills[field.name] = jnp.full(shape, fills.get(field.name, 0), dtype)
    return cls(**fills)


def update(record: Record, **changes: Any) -> Record:
    """Copy a record with some fields changed. An array keeps its type and shape."""
    for name, new in changes.items():
        old = getattr(record, name)
        if isinstance(old, jax.Array) and not _is_like(new, old):
            changes[name] = jnp.broadcast_to(jnp.asarray(new).astype(old.dtype), old.shape)
    return dataclasses.replace(record, **changes)  # type: ignore[type-var]


def amend(record: Record, part: str, **changes: Any) -> Record:
    """Copy a record with some fields of one of its parts changed."""
    return update(record, **{part: update(getattr(record, part), **changes)})


def write(table: Record, index: Array, **entry: Any) -> Record:
    """Set fields of one entry of a table. An index of −1 changes nothing."""
    changes = {}
    for name, new in entry.items():
        column = getattr(table, name)
        given = jnp.asarray(index, jnp.int32), jnp.asarray(new, column.dtype)
        (changes[name],) = WRITE.bind(column, *given)
    return dataclasses.replace(table, **changes)  # type: ignore[type-var]


def _written(column: Array, index: Array, new: Array) -> list[Array]:
    is_entry = jnp.arange(column.shape[-1], dtype=jnp.int32) == index
    return [jnp.where(is_entry, new[..., None], column)]


# An operation of its own, so that `when` can tell that the other entries stay as they are.
WRITE = platforms.operation(
    "write",
    on_cpu=_written,
    on_accelerator=_written,
    types=lambda column, index, new: [column],
    vmapped=lambda arrays, axes: (jax.vmap(_written, tuple(axes))(*arrays), [0]),
)


def read(column: Array, index: Array, axis: int = -1) -> Array:
    """One entry of a table's column. An index of −1 reads the first."""
    return jax.lax.dynamic_index_in_dim(
        column, index, axis, keepdims=False, allow_negative_indices=False
    )


def _is_like(new: Any, old: Array) -> bool:
    """Whether it needs no conversion, which would take time to trace."""
    return isinstance(new, jax.Array) and jax.typeof(new) == jax.typeof(old)
