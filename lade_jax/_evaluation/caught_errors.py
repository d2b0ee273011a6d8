"""Seeing a failure to trace, even where the function catches it and goes on."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from jax.errors import JAXTypeError

from lade_jax._evaluation.libraries import JAX_FAMILY, LIBRARIES

_ROUTINE = StopIteration, GeneratorExit, KeyError  # no tracer is the cause of these


@contextlib.contextmanager
def uncatchable_errors() -> Iterator[None]:
    """Raise the first error that the user's code meets on this thread, whatever handlers it has.

    A library that it calls may handle errors of its own, but not JAX's complaints about a tracer.
    """
    errors, before = [], sys.gettrace()

    def watch(frame: Any, event: str, details: Any) -> Any:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        is_users = package not in LIBRARIES
        if event == "exception":
            error = details[1]
            if isinstance(error, JAXTypeError) or (is_users and not isinstance(error, _ROUTINE)):
                errors.append(error)
                raise GeneratorExit  # it passes `except Exception`, whose body might store a tracer
        is_watched = is_users or (frame.f_back.f_trace is watch and package not in JAX_FAMILY)
        return watch if is_watched else None

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(before)
        if errors:
            raise errors[0]
