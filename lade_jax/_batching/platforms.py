"""Operations that are written one way for a CPU and another for an accelerator.

A CPU pays for every lane that it computes. An accelerator pays for every kernel that it starts,
and at every branch its host waits. The choice is made when a program is lowered, for whichever
platform that is. Unlike `jax.lax.platform_dependent`, only the chosen way is ever traced.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Way = Callable[..., Sequence[Any]]


def operation(name: str, on_cpu: Way, on_accelerator: Way, types: Way, vmapped: Any) -> Primitive:
    """A primitive with several results.

    Args:
        types: The types of its arguments → those of its results.
        vmapped: `arguments, axes` → the results and their axes under `vmap`.
    """
    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_impl(on_cpu)
    primitive.def_abstract_eval(types)
    batching.primitive_batchers[primitive] = vmapped

    def derivative(primals: Any, tangents: Any, **params: Any) -> Any:
        tangents = tuple(map(ad.instantiate_zeros, tangents))
        return jax.jvp(lambda *arrays: on_cpu(*arrays, **params), tuple(primals), tangents)

    ad.primitive_jvps[primitive] = derivative
    mlir.register_lowering(primitive, lowering(on_cpu), platform="cpu")
    mlir.register_lowering(primitive, lowering(on_accelerator))
    return primitive


def lowering(way: Way) -> Any:
    """The rule that lowers an operation in this way."""
    # A program may be lowered outside the context in which it was traced.
    return mlir.lower_fun(jax.enable_x64()(way), multiple_results=True)
