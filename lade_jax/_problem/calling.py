"""Calling a user's function from Python, in the manner that it turns out to want."""

import contextlib
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np


def first_manner(users_x64: bool) -> SimpleNamespace:
    """What the functions of one problem share.

    `is_single` is set if they fail in JAX's 64-bit mode, which the user has off, and
    `takes_jax_arrays` if NumPy's will not do. `checks` counts the calls that found such things out.
    """
    return SimpleNamespace(
        may_be_single=not users_x64, is_single=False, takes_jax_arrays=False, checks=0
    )


def caller(
    function: Callable[..., Any], args: tuple[Any, ...], manner: Any
) -> Callable[[Any], Any]:
    """`function` of a point alone. It refers to nothing of ours, so a worker need not import us."""
    has_worked = False

    def once(given: Any) -> Any:
        if manner.takes_jax_arrays:
            import jax  # noqa: F401
        jax_module = sys.modules.get("jax")
        with (
            jax_module.enable_x64(not manner.is_single) if jax_module else contextlib.nullcontext()
        ):
            if jax_module and manner.takes_jax_arrays:
                convert = jax_module.numpy.asarray
                is_named = isinstance(given, dict)  # `jax.tree.map` would sort the names
                given = {n: convert(v) for n, v in given.items()} if is_named else convert(given)
            return function(given, *args)

    def call(given: Any) -> Any:
        nonlocal has_worked
        try:
            returned = once(given)
        except Exception as error:
            lacks = isinstance(error, AttributeError) and isinstance(
                error.obj, np.ndarray | np.generic
            )
            is_about_types = any(word in str(error) for word in ("float32", "f32", "dtype"))
            if lacks and not (has_worked or manner.takes_jax_arrays):
                manner.takes_jax_arrays = True
            elif is_about_types and manner.may_be_single and not (has_worked or manner.is_single):
                manner.is_single = True
            else:
                raise
        else:
            has_worked = True
            return returned
        manner.checks += 1
        return call(given)

    return call
