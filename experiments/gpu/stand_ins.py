"""What lets the check run where nothing but JAX and its own dependencies is installed."""

import dataclasses
import importlib
import os
import sys
import types
from typing import Any

import jax


def _pytree(cls: type, mappable_dataclass: bool, **options: Any) -> type:
    return jax.tree_util.register_dataclass(dataclasses.dataclass(cls, **options))


# The library imports these. The check draws no progress bar, sends no function to a worker, and
# reads no file.
_STAND_INS: dict[str, dict[str, Any]] = {
    "chex": {"dataclass": _pytree, "assert_rank": lambda *arrays, **options: None},
    "tqdm": {"tqdm": None},
    "cloudpickle": {},
    "loky": {"cpu_count": os.cpu_count},
    "webencodings": {},
}


def supply() -> None:
    """Stand in for those that are missing. Call it before importing the library."""
    for name, contents in _STAND_INS.items():
        try:
            importlib.import_module(name)
        except ImportError:
            sys.modules[name] = types.ModuleType(name)
            vars(sys.modules[name]).update(contents)
