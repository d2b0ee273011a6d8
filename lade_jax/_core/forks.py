"""JAX's threads do not survive a fork, and a child that uses them waits for ever."""

import os

_first_user: list[int] = []


def check() -> None:
    """Call this before compiling or running anything."""
    _first_user.extend([os.getpid()] * (not _first_user))
    if _first_user[0] != os.getpid():
        raise RuntimeError(
            "This process was forked from one that had used JAX, which would hang here. Make the "
            'pool with multiprocessing.get_context("spawn"), or pass workers= instead.'
        )
