"""Warnings that point at the caller's own line."""

import inspect
import warnings


def notify(message: str) -> None:
    """Warn, from the first frame outside the library."""
    names = (frame.frame.f_globals.get("__name__", "") for frame in inspect.stack(0))
    is_ours = [name.partition(".")[0] == "lade_jax" for name in names]
    warnings.warn(message, stacklevel=1 + [*is_ours, False].index(False))
