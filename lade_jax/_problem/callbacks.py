"""Letting 64-bit numbers through `pure_callback` and `io_callback`, on whichever thread it runs.

`jax.enable_x64` holds for one thread. On any other, JAX rounds the arguments and the results of a
callback to 32 bits. So they cross as 32-bit words, which it leaves alone.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import io_callback
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun

from lade_jax._core.engine import has_float64

_WIDE = "float64", "int64", "uint64", "complex128"
_CALLBACKS: dict[str, Any] = {
    "pure_callback": (jax.pure_callback, "vmap_method"),
    "io_callback": (io_callback, "ordered"),
}


def unrounded(function: Callable[..., Any], *args: Any) -> Any:
    """`function(*args)`. Take derivatives inside it, as their rules may have callbacks too."""
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
    results = jaxpr_as_fun(_rewritten(program))(*jax.tree.leaves(args))
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _rewritten(part: Any) -> Any:
    if isinstance(part, Jaxpr):
        return part.replace(eqns=list(map(_rewritten_equation, part.eqns)))
    return part.replace(jaxpr=_rewritten(part.jaxpr)) if isinstance(part, ClosedJaxpr) else part


def _rewritten_equation(equation: Any) -> Any:
    params = equation.params
    if equation.primitive.name not in _CALLBACKS:
        return equation.replace(params=jax.tree.map(_rewritten, params))
    takes, gives = ([atom.aval for atom in side] for side in (equation.invars, equation.outvars))

    @jax.enable_x64(has_float64())
    def on_host(*words: Any) -> list[Any]:
        # In NumPy, as a computation of JAX's could wait for the very thread that this holds.
        given = jax.device_put(list(map(_from_words, jax.device_get(words), takes)))
        returned = zip(params["callback"](*given), gives, strict=True)
        return [_to_words(np.array(value, aval.dtype)) for value, aval in returned]

    @jax.jit  # which makes it one equation
    def call(*values: Any) -> list[Any]:
        shapes = [jax.eval_shape(_to_words, aval) for aval in gives]
        callback, option = _CALLBACKS[equation.primitive.name]
        words = callback(on_host, shapes, *map(_to_words, values), **{option: params[option]})
        return list(map(_from_words, words, gives))

    (called,) = jax.make_jaxpr(call)(*takes).eqns
    return called.replace(invars=equation.invars, outvars=equation.outvars)


def _to_words(array: Any) -> Any:
    return array[..., None].view(np.uint32) if array.dtype in _WIDE else array


def _from_words(words: Any, aval: Any) -> Any:
    return words.view(aval.dtype)[..., 0] if aval.dtype in _WIDE else words
