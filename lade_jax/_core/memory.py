"""Limits of size, checked before anything is allocated."""

import os
from pathlib import Path

import jax
import numpy as np

from lade_jax._core.state import State

MAX_RUNS = 10_000
# The batch before and after a chunk, XLA's working copy, and what is read back to the host.
_COPIES = 5


def needs(batch: State) -> int:
    """The bytes that it takes to advance a batch, given by its shapes."""
    sizes = (leaf.size * np.dtype(leaf.dtype).itemsize for leaf in jax.tree.leaves(batch))
    return _COPIES * sum(sizes)


def check_memory(batch: State, runs: int) -> None:
    """Refuse a batch of `runs` runs, given by its shapes, if it cannot fit."""
    each = needs(batch) // runs
    available = memory()
    if available and each * runs > available:
        raise ValueError(
            f"{runs:,} runs need about {each * runs / 1e9:.1f} GB, and there are "
            f"{available / 1e9:.1f} GB. Ask for at most {available // each:,} runs a call, "
            "or give a smaller Config."
        )


def memory() -> int | None:
    """The bytes that JAX's devices have in all, if the system tells."""
    stats = [device.memory_stats() or {} for device in jax.local_devices()]
    if on_devices := sum(each.get("bytes_limit", 0) for each in stats):
        return on_devices
    if not hasattr(os, "sysconf"):
        return None
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
