"""Finding what a researcher names as module:name, and reporting what it raises."""

import contextlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lade_experiments._errors import UserError


def load(flag: str, spec: str) -> Any:
    """The module may be installed, or in the current folder."""
    module, _, name = spec.partition(":")
    if not (name.isidentifier() and all(part.isidentifier() for part in module.split("."))):
        raise UserError(f"{flag} {spec}: write module:name, such as mine:method for mine.py.")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:  # the module is the user's, and may raise anything
        raise UserError(
            f"{flag} {spec}: {type(error).__name__}: {error}. Put that right."
        ) from None


@contextlib.contextmanager
def blaming(flag: str, spec: str) -> Iterator[None]:
    """Report an exception as a fault of `spec`, if there is one, with the line in its module."""
    try:
        yield
    except Exception as error:
        if isinstance(error, UserError) or not spec:
            raise
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == spec.partition(":")[0]
        ]
        where = f" in line {lines[-1]}" if lines else ""
        notes = [note for note in getattr(error, "__notes__", ()) if note.startswith("lade_jax:")]
        cause = " ".join([str(error), *(f"({note})" for note in notes)])
        raise UserError(f"{flag} {spec} raised {type(error).__name__}{where}: {cause}") from None
