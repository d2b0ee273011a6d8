"""Limits of size, checked before anything is allocated."""

import contextlib
import os
import sys
from pathlib import Path

import jax
import numpy as np

from lade_jax._core import placement
from lade_jax._core.state import State

MAX_RUNS = 10_000
# The batch before and after a chunk, XLA's working copy, and what is read back to the host.
_COPIES = 5


def most_runs(batch: State) -> int:
    """How many runs of a batch, given by its shapes, the devices hold."""
    sizes = (leaf.size * np.dtype(leaf.dtype).itemsize for leaf in jax.tree.leaves(batch))
    each = _COPIES * sum(sizes) // len(batch.stream)
    return memory() // each * len(placement.devices())


def check_memory(batch: State) -> None:
    """Refuse a batch, given by its shapes, if it cannot fit."""
    if (runs := len(batch.stream)) > (most := most_runs(batch)):
        raise ValueError(
            f"{runs:,} runs do not fit into {memory() / 1e9:.1f} GB a device. Ask for at most "
            f"{most:,} runs a call, or give a smaller Config."
        )


def memory() -> int:
    """The bytes of the smallest device, as all get equal shares."""
    devices = placement.devices()
    if on_card := min((device.memory_stats() or {}).get("bytes_limit", 0) for device in devices):
        return on_card
    if not hasattr(os, "sysconf"):
        return sys.maxsize  # Windows does not tell, so nothing is refused
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        physical = min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return physical // len(devices)
