"""LADE with a researcher's own mechanisms, and the numbers that those read."""

import functools
import inspect
import re
import sys
from typing import Any

import lade_jax
from lade_experiments import _importing
from lade_experiments._errors import UserError
from lade_jax._for_experiments import check_names

_PREFIX = "own."


def load(spec: str) -> lade_jax.Mechanisms:
    """What --mechanisms names."""
    mechanisms = _importing.load("--mechanisms", spec)
    if not isinstance(mechanisms, lade_jax.Mechanisms):
        raise UserError(
            f"--mechanisms {spec} is a {type(mechanisms).__name__}. "
            "Name a lade_jax.Mechanisms, such as Mechanisms(offspring=your_function)."
        )
    return mechanisms


def own_numbers(changes: dict[str, Any]) -> dict[str, Any]:
    """Those of the changes that are no parameters of LADE, by the names that hooks know."""
    return {
        name.removeprefix(_PREFIX): value
        for name, value in changes.items()
        if _objection(name) is not None
    }


def params_of(preset: str, dim: int, changes: dict[str, Any]) -> lade_jax.Params:
    """The parameters of LADE, with the researcher's numbers."""
    usual = {name: value for name, value in changes.items() if _objection(name) is None}
    return lade_jax.default_params(dim, preset, own=own_numbers(changes), **usual)


def check_changes(spec: str, changes: dict[str, Any]) -> None:
    """Refuse a name that is neither LADE's nor clearly meant for the mechanisms of `spec`."""
    for name in changes:
        if name.startswith(_PREFIX):
            if not spec:
                raise UserError(f"{name} is for your own hooks. Add --mechanisms, or leave it out.")
        elif (objection := _objection(name)) is not None:
            # A misspelt parameter of LADE must not pass for a number that no hook reads.
            if not (spec and _is_quoted(name, spec)):
                remedy = f" For a number of your own, write {_PREFIX}{name}." * bool(spec)
                raise UserError(objection + remedy)
            if _PREFIX + name in changes:
                raise UserError(f"{name} and {_PREFIX}{name} are the same number. Give it once.")


@functools.cache
def _objection(name: str) -> str | None:
    """Why it is no parameter of LADE, if it is not."""
    try:
        check_names([name])
    except TypeError as error:
        return str(error)
    return None


def _is_quoted(name: str, spec: str) -> bool:
    try:
        source = inspect.getsource(sys.modules[spec.partition(":")[0]])
    except (OSError, TypeError):  # as in a notebook
        return False
    return bool(re.search(f"[\"']{re.escape(name)}[\"']", source))
