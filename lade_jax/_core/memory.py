"""Limits of size, checked before anything is allocated."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import jax

from lade_jax._batching import placement
from lade_jax._core.state import State

MAX_RUNS = 10_000
# The batch before and after a chunk, XLA's working copy, and what is read back to the host.
_COPIES = 5


def most_runs(batch: State) -> int:
    """How many runs of a batch, given by its shapes, the devices hold."""
    sizes = (leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(batch))
    run_bytes = _COPIES * sum(sizes) // len(batch.stream)
    return memory() // run_bytes * len(placement.devices())


def check_memory(batch: State) -> None:
    """Refuse a batch, given by its shapes, if it cannot fit."""
    if (runs := len(batch.stream)) > (most := most_runs(batch)):
        raise ValueError(
            f"{runs:,} runs do not fit into {memory() / 1e9:.1f} GB a device. Ask for at most "
            f"{most:,} runs a call, or give a smaller Config."
        )


def memory() -> int:
    """The bytes of the smallest device, as all get equal shares."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in placement.devices()]
    return min(limits) or host_memory() // len(limits)  # a CPU gives no figure


def host_memory() -> int:
    """The host's bytes, within the limits that cgroups, SLURM and `ulimit -v` set this process."""
    if sys.platform == "win32":
        return sys.maxsize  # Windows does not tell, so nothing is refused
    import resource

    limits = (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        resource.getrlimit(resource.RLIMIT_AS)[0],
        (_slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")) * 2**20,
        *_cgroup_limits("", "memory.max"),  # version 2
        *_cgroup_limits("memory", "memory.limit_in_bytes"),
    )
    return min(limit for limit in limits if limit > 0)


def _slurm(name: str) -> int:
    text = os.getenv(f"SLURM_{name}", "")
    return int(text) if text.isdecimal() else 0


def _cgroup_limits(tree: str, file: str) -> Iterator[int]:
    """Those of our own cgroup and of each above it. A file that says "max" sets none."""
    with contextlib.suppress(OSError):
        for group in re.findall(f":{tree}:/(.*)", Path("/proc/self/cgroup").read_text()):
            for path in Path(group, file).parents:
                with contextlib.suppress(OSError, ValueError):
                    yield int(Path("/sys/fs/cgroup", tree, path, file).read_text())
