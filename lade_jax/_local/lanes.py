"""Records of arrays with a leading axis of lanes. They are copied, never changed in place."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record", bound=tuple[Any, ...])


def take(record: Record, index: Any) -> Record:
    """Some of the lanes."""
    return type(record)(*(column[index] for column in record))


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
