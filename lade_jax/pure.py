"""Every root or global minimum as a pure function: for `jit`, `vmap`, `shard_map` and `grad`.

These run the descents of `lade_jax.roots` and `lade_jax.minimize` from a fixed number of starts.
They neither know when to stop nor call on LADE; `lade_jax.run` is the pure form of that.
"""

from typing import Any

import jax

from lade_jax._multistart import differentiable
from lade_jax._multistart.differentiable import Solutions
from lade_jax._problem.calling import Function
from lade_jax._problem.statement import Flags

__all__ = ["Solutions", "minimize", "roots"]


def roots(
    fun: Function,
    bounds: Any,
    key: jax.Array,
    args: Any = (),
    *,
    starts: int = 128,
    max_solutions: int = 16,
    steps: int = 250,
    periodic: Flags = None,
    log_scale: Flags = None,
) -> Solutions:
    """Find the roots of `fun(x, *args)` in a box, in order. It needs float64.

    Args:
        bounds: As for `lade_jax.minimize`. They cannot be traced.
        key: The PRNG key that decides the starts.
        args: These, and what `fun` closes over, may be traced and differentiated.
        starts: The number of descents.
        max_solutions: The length of the arrays that are returned.
        steps: The most evaluations of one descent.

    Example:
        >>> import jax, lade_jax
        >>> def larger_root(a):
        ...     return lade_jax.pure.roots(lambda x: x**2 - a, (-5, 5), jax.random.key(0)).x[1, 0]
        >>> with jax.enable_x64():
        ...     round(float(jax.jit(jax.grad(larger_root))(4.0)), 12)
        0.25
    """
    return differentiable.solve(True, **locals())


def minimize(
    fun: Function,
    bounds: Any,
    key: jax.Array,
    args: Any = (),
    *,
    starts: int = 128,
    max_solutions: int = 16,
    steps: int = 250,
    periodic: Flags = None,
    log_scale: Flags = None,
) -> Solutions:
    """Find the global minima of `fun(x, *args)` in a box. The arguments are those of `roots`."""
    return differentiable.solve(False, **locals())
