"""The decorator for records that JAX can map over."""

from typing import TypeVar, dataclass_transform

import chex

Record = TypeVar("Record")


@dataclass_transform(kw_only_default=True)
def pytree(cls: type[Record]) -> type[Record]:
    """A frozen `chex.dataclass`, declared so that type checkers know its fields."""
    return chex.dataclass(cls, frozen=True, mappable_dataclass=False)
