"""Records of arrays with a leading axis of lanes. They are copied, never changed in place."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Record = TypeVar("Record", bound=tuple[Any, ...])


def take(record: Record, index: Any) -> Record:
    """Some of the lanes."""
    if isinstance(index, np.ndarray):  # `take` is several times quicker than indexing
        places = index.nonzero()[0] if index.dtype == bool else index
        return type(record)(*[column.take(places, axis=0) for column in record])
    return type(record)(*[column[index] for column in record])


def put(record: Record, index: Any, part: Record) -> Record:
    """The record with the lanes at `index` replaced by those of `part`."""
    return change(record, index, **part._asdict())  # type: ignore[attr-defined]


def change(record: Record, index: Any, **fields: Any) -> Record:
    """The record with some fields of the lanes at `index` replaced."""
    columns = {name: getattr(record, name).copy() for name in fields}
    for name, column in columns.items():
        column[index] = fields[name]
    return record._replace(**columns)  # type: ignore[attr-defined]


def join(records: Sequence[Record]) -> Record:
    """One after another."""
    return type(records[0])(*(np.concatenate(column) for column in zip(*records, strict=True)))


def choose(flags: Any, new: Any, old: Any) -> Any:
    """`where`, with one flag for each lane, in NumPy or in JAX."""
    xp = flags.__array_namespace__()
    return xp.where(flags.reshape(-1, *[1] * (max(np.ndim(new), np.ndim(old)) - 1)), new, old)


def repeat_until(has_ended: Callable[[Any], Any], advance: Callable[[Any], Any], state: Any) -> Any:
    """Advance a record until each lane has ended, in NumPy or in JAX. One that has stays still."""

    def goes_on(state: Any) -> Any:
        return ~has_ended(state).all()

    def once(state: Any) -> Any:
        return jax.tree.map(functools.partial(choose, has_ended(state)), state, advance(state))

    if isinstance(state[0], jax.Array):
        return jax.lax.while_loop(goes_on, once, state)
    while goes_on(state):
        state = once(state)
    return state


def solve(matrices: Any, sides: Any) -> Any:
    """Positive definite (L, D, D) and (L, D, n). A singular matrix spoils its own lane alone."""
    if isinstance(matrices, jax.Array):
        return _by_elimination(matrices, sides)
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        is_regular = np.linalg.slogdet(matrices).sign != 0
        regular = choose(is_regular, matrices, np.eye(matrices.shape[1])[None])
        return choose(is_regular, np.linalg.solve(regular, sides), np.nan)


def gram(rows: Any, others: Any) -> Any:
    """`rows.mT @ others`. Compiled, that product would be a call of a library for each lane."""
    if isinstance(rows, np.ndarray):
        return rows.mT @ others
    rows, others = rows.transpose(1, 2, 0), others.transpose(1, 2, 0)
    return jnp.sum(rows[:, :, None] * others[:, None], axis=0).transpose(2, 0, 1)


def _by_elimination(matrices: Any, sides: Any) -> Any:
    """With the lanes innermost, so that each operation runs along them."""
    dim = matrices.shape[1]

    def eliminate(axis: Any, system: Any) -> Any:
        row, is_pivot = system[axis] / system[axis, axis], jnp.arange(dim)[:, None, None] == axis
        return jnp.where(is_pivot, row, system - system[:, axis][:, None] * row)

    system = jnp.concatenate([matrices, sides], axis=2).transpose(1, 2, 0)
    return jax.lax.fori_loop(0, dim, eliminate, system)[:, dim:].transpose(2, 0, 1)
