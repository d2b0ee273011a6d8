"""JAX's cache of compiled code, kept between commands. A fault in it costs only a compilation."""

import contextlib
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jax

_MAX_BYTES = 2**30
_FAULT = r"Error (reading|writing) persistent compilation cache"
_BUSY = r"file lock|No locks|flock|No space|quota"


def home() -> Path:
    """Our folder among the user's caches, made if it is missing."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lade_jax"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def enable() -> None:
    """Turn it on, unless JAX has been given a folder of its own or ours cannot be written."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with contextlib.suppress(OSError, RuntimeError):
        folder = home()
        tempfile.TemporaryFile(dir=folder).close()
        _empty_on_fault(folder)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        # With a limit, JAX also locks the cache against other processes.
        jax.config.update("jax_compilation_cache_max_size", _MAX_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


def _empty_on_fault(folder: Path) -> None:
    """JAX never replaces a damaged entry, and tells of it only by a warning that names no file."""
    show = warnings.showwarning

    def answer(message: Warning | str, *rest: Any, **options: Any) -> None:
        if not re.match(_FAULT, str(message)):
            show(message, *rest, **options)
            return
        if re.search(_BUSY, str(message)):  # which says nothing against the entries
            return
        for file in (*folder.glob("*-cache"), *folder.glob("*-atime")):
            with contextlib.suppress(OSError):
                file.unlink()

    warnings.filterwarnings("always", _FAULT)
    warnings.showwarning = answer  # type: ignore[assignment]
