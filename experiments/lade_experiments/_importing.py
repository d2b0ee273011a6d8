"""Finding what a researcher names as module:name."""

import importlib
import sys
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
