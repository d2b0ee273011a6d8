"""From limits on the result of an operation back to limits on its operands.

A rule takes the result, which is known not to be NaN, and then the operands and any parameter.
"""

from collections.abc import Callable

import numpy as np

from lade_jax._proof import intervals
from lade_jax._proof.elementary import MONOTONE
from lade_jax._proof.intervals import Interval, add, divide, multiply, subtract

Operands = tuple[Interval, ...]

_ANY = Interval(-np.inf, np.inf)
# A root's exponent is rounded, and the logarithm of its base multiplies that error.
_ROOT_STEPS = 1024


def _factor(product: Interval, other: Interval) -> Interval:
    return intervals.where(product.has_zero & other.has_zero, _ANY, divide(product, other))


def _of_quotient(result: Interval, a: Interval, b: Interval) -> Operands:
    # A pole within a divisor gives 0, whatever the dividend; and a pole here gives ∞.
    is_free = (result.has_zero & (b.greatest == np.inf)) | (
        b.has_zero & (result.greatest == np.inf)
    )
    return (
        intervals.where(is_free, _ANY, multiply(result, b)),
        intervals.where(is_free, _ANY, _factor(a, result)),
    )


def _of_magnitude(result: Interval, a: Interval) -> Operands:
    """Each end of `a` that lies among the magnitudes that are too small moves past them."""
    low = np.where(a.low > -result.low, result.low, -result.high)
    return (Interval(low, np.where(a.high < result.low, -result.low, result.high)),)


def _of_power(result: Interval, a: Interval, exponent: int) -> Operands:
    low, high = (np.copysign(abs(end) ** (1 / exponent), end) for end in result[:2])
    root = intervals.outward(low, high, result.flags, _ROOT_STEPS if exponent > 2 else 2)
    return (root,) if exponent % 2 else _of_magnitude(root, a)


RULES: dict[str, Callable[..., Operands]] = {
    "add": lambda result, a, b: (subtract(result, b), subtract(result, a)),
    "sub": lambda result, a, b: (add(result, b), subtract(a, result)),
    "neg": lambda result, a: (intervals.negate(result),),
    "scale": lambda result, factor, a: (factor, divide(result, factor)),
    "mul": lambda result, a, b: (_factor(result, b), _factor(result, a)),
    "div": _of_quotient,
    "whole_power": _of_power,
    "abs": _of_magnitude,
    "sqrt": lambda result, a: (intervals.whole_power(result, 2),),
    "exp": lambda result, a: (MONOTONE["log"](result),),
    "log": lambda result, a: (MONOTONE["exp"](result),),
}
