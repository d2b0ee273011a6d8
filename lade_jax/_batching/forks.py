"""JAX's threads do not survive a fork, and a child that uses them waits for ever."""

import os

import jax

_parents: list[int] = []  # the processes that forked after JAX had started in them


def check() -> None:
    """Call this before compiling or running anything."""
    if _parents and _parents[0] != os.getpid():
        raise RuntimeError(
            "This process was forked from one that had used JAX, which would hang here. Make the "
            'pool with multiprocessing.get_context("spawn"), or pass workers= instead.'
        )


def _note_parent() -> None:
    """JAX has no call that tells whether it has started, but it then refuses to change this."""
    count = jax.config.jax_num_cpu_devices  # type: ignore[attr-defined]
    try:
        jax.config.update("jax_num_cpu_devices", count - 1)  # the default, −1, means the same as −2
    except RuntimeError:
        _parents.append(os.getpid())
    else:
        jax.config.update("jax_num_cpu_devices", count)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_parent)
