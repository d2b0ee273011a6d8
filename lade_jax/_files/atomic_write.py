"""Writing a file so that it is either whole or absent."""

import contextlib
import glob
import os
import time
import uuid
from pathlib import Path

_PAUSES = 0.01, 0.1, 0.5, 1.5  # seconds; on Windows a scanner may hold the file for a moment


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path`, or leave it as it was if the write fails."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def remove_leftovers(path: Path) -> None:
    """Delete the pieces of earlier writes that were killed. Only the file's one writer may."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.partial"):
        with contextlib.suppress(OSError):
            partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)
