"""Records of arrays with a leading axis of lanes. They are copied, never changed in place."""

from collections.abc import Sequence
from typing import Any, TypeVar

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


def solve(matrices: Any, sides: Any) -> Any:
    """(L, D, D) and (L, D, n). As in JAX, a singular matrix gives NaN, and in its lane alone."""
    try:
        return matrices.__array_namespace__().linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        is_regular = np.linalg.slogdet(matrices).sign != 0
        regular = choose(is_regular, matrices, np.eye(matrices.shape[1])[None])
        return choose(is_regular, np.linalg.solve(regular, sides), np.nan)
