"""How worker processes are started. This is imported before JAX is."""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from multiprocessing import forkserver
from typing import Any

_XLA_FLAGS = (
    "--xla_cpu_prefer_vector_width=512",
    # Merges a loop, such as a block of ticks, into one kernel. XLA ignores a name it does not know.
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000",
)
_method = "spawn"


def prepare() -> None:
    """On Linux, let a server import what workers need while this process imports it too."""
    global _method
    if sys.platform != "linux":
        return
    _method = "forkserver"
    multiprocessing.set_forkserver_preload(["lade_experiments._running.workers"])
    # The server inherits this, and so leaves Ctrl-C to us.
    answer = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        # It must find the modules that we find, and not those in the current folder.
        with one_core(PYTHONPATH=os.pathsep.join(sys.path), PYTHONSAFEPATH="1"):
            forkserver.ensure_running()
    finally:
        signal.signal(signal.SIGINT, answer)


def context() -> Any:
    """That of `multiprocessing`."""
    return multiprocessing.get_context(_method)


def one_core_environment() -> dict[str, str]:
    """Variables that suit a process with one core. They count until it first uses JAX."""
    given = os.environ.get("XLA_FLAGS", "")
    flags = " ".join([*(flag for flag in _XLA_FLAGS if flag not in given), given])
    return {
        "XLA_FLAGS": flags,
        # XLA sizes its thread pool by NPROC. Handing small kernels to other threads only costs.
        "NPROC": "1",
        "OPENBLAS_NUM_THREADS": "1",
        # The runs' histories are written at random places, which is quicker in huge pages.
        "GLIBC_TUNABLES": os.environ.get("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1"),
    }


@contextlib.contextmanager
def one_core(**more: str) -> Iterator[None]:
    """Set those variables for a while, for the processes started meanwhile."""
    variables = one_core_environment() | more
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
