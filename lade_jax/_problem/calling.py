"""Calling a user's function from Python, in the manner that it turns out to want."""

import importlib
import re
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

Function = Callable[..., Any]

_ABOUT_TYPES = "float32|f32|dtype"  # in an error that may come of mixing precisions
# A callback may fail because JAX has rounded it to 32 bits; but not one that is meant for 32.
_ROUNDED = r"(?s)error calling callback(?!.*Expected: float32)"
_PANDAS_IN_JAX = r"<class 'pandas.*valid JAX type|scalar arguments, got <class 'pandas"


def first_manner(users_x64: bool) -> SimpleNamespace:
    """What the functions of one problem share.

    `is_single` is set if they fail in JAX's 64-bit mode, which the user has off, and
    `takes_jax_arrays` if NumPy's will not do. `checks` counts the calls that found such things out.
    `evaluated` is the point and the outputs of one that had side effects, for the search to charge.
    """
    return SimpleNamespace(
        may_be_single=not users_x64, is_single=False, takes_jax_arrays=False, checks=0, evaluated=()
    )


def caller(function: Function, args: tuple[Any, ...], manner: Any) -> Function:
    """`function` without `args`. It refers to nothing of ours, so a worker need not import us."""
    has_worked = False

    def converted(given: Any, convert: Any) -> Any:
        is_named = isinstance(given, dict)  # `jax.tree.map` would sort the names
        return {n: converted(v, convert) for n, v in given.items()} if is_named else convert(given)

    def once(given: Any, case: tuple[Any, ...], takes_jax_arrays: bool, is_single: bool) -> Any:
        jax = importlib.import_module("jax") if takes_jax_arrays else sys.modules.get("jax")
        if not jax:
            return function(given, *case, *args)
        with jax.enable_x64(not is_single), jax.default_matmul_precision("highest"):
            if takes_jax_arrays:
                given = converted(given, jax.numpy.asarray)
            try:
                return jax.block_until_ready(function(given, *case, *args))
            except Exception as error:
                if not re.search(_ROUNDED, str(error)):
                    raise
                manner.checks += 1
                from lade_jax._problem.callbacks import unrounded

                return unrounded(lambda: function(given, *case, *args))

    def call(given: Any, *case: Any) -> Any:
        nonlocal has_worked
        # Read once, as another thread may learn the manner while this call fails.
        is_sure, takes_jax_arrays, is_single = has_worked, manner.takes_jax_arrays, manner.is_single
        try:
            returned = once(given, case, takes_jax_arrays, is_single)
        except Exception as error:
            lacks_method = isinstance(getattr(error, "obj", None), np.ndarray | np.generic)
            is_about_types = re.search(_ABOUT_TYPES, str(error))
            if lacks_method and not (is_sure or takes_jax_arrays):
                manner.takes_jax_arrays = True
            elif is_about_types and manner.may_be_single and not (is_sure or is_single):
                manner.is_single = True
            elif re.search(_PANDAS_IN_JAX, str(error)):
                raise TypeError(
                    "The function gives JAX a column or a table of pandas, which it does not take. "
                    'Convert that first, as in table["time"].to_numpy().'
                ) from error
            else:
                raise
        else:
            has_worked = True
            return returned
        manner.checks += 1
        return call(given, *case)

    return call
