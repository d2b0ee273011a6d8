"""The elementary functions on intervals."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from lade_jax._proof import intervals
from lade_jax._proof.intervals import EPSILON, IMPROPER, JUMP, UNDEFINED, Interval, outward

ALLOWANCE = 16  # rounding steps; NumPy's functions are held to 4 or fewer
_ALL = -np.inf, np.inf
_POSITIVE = 0.0, np.inf
WHOLE_LINE = Interval(*_ALL, IMPROPER | JUMP)


class Monotone(NamedTuple):
    """A function that only rises, or only falls, and is NaN outside its `domain`."""

    function: Callable[[Any], Any]
    domain: tuple[float, float] = _ALL
    values: tuple[float, float] = _ALL
    steps: int = ALLOWANCE

    def __call__(self, a: Interval) -> Interval:
        (first, last), flags = self.domain, a.flags
        if first > -np.inf:
            flags = flags | IMPROPER * (a.low <= first) | UNDEFINED * (a.high < first)
        if last < np.inf:
            flags = flags | IMPROPER * (a.high >= last) | UNDEFINED * (a.low > last)
        ends = [self.function(np.clip(end, first, last) + 0.0) for end in (a.low, a.high)]
        wide = outward(np.minimum(*ends), np.maximum(*ends), flags, self.steps)
        return intervals.intersect(wide, Interval(*self.values))


MONOTONE = {
    "sqrt": Monotone(np.sqrt, _POSITIVE, _POSITIVE),
    "cbrt": Monotone(np.cbrt),
    "exp": Monotone(np.exp, values=_POSITIVE),
    "exp2": Monotone(np.exp2, values=_POSITIVE),
    "expm1": Monotone(np.expm1, values=(-1.0, np.inf)),
    "log": Monotone(np.log, _POSITIVE),
    "log1p": Monotone(np.log1p, (-1.0, np.inf)),
    "asin": Monotone(np.arcsin, (-1.0, 1.0)),
    "acos": Monotone(np.arccos, (-1.0, 1.0), _POSITIVE),
    "atan": Monotone(np.arctan),
    "sinh": Monotone(np.sinh),
    "tanh": Monotone(np.tanh, values=(-1.0, 1.0)),
    "asinh": Monotone(np.arcsinh),
    "acosh": Monotone(np.arccosh, (1.0, np.inf), _POSITIVE),
    "atanh": Monotone(np.arctanh, (-1.0, 1.0)),
    "logistic": Monotone(lambda x: 1 / (1 + np.exp(-x)), values=(0.0, 1.0)),
    "erf": Monotone(lambda x: scipy.special.erf(x), values=(-1.0, 1.0)),
    # SciPy rounds x² on the way to exp(−x²), which costs up to 256 steps in the tail.
    "erfc": Monotone(lambda x: scipy.special.erfc(x), values=(0.0, 2.0), steps=1024),
}


def cosh(a: Interval) -> Interval:
    """It rises with the magnitude."""
    return Monotone(np.cosh, values=(1.0, np.inf))(intervals.absolute(a))


def sin(a: Interval) -> Interval:
    """Its crests are a quarter of a turn after the cosine's."""
    return _wave(np.sin, a, 0.25)


def cos(a: Interval) -> Interval:
    """Its crests are at whole turns."""
    return _wave(np.cos, a, 0.0)


def tan(a: Interval) -> Interval:
    """It rises between its poles."""
    rising = Monotone(np.tan)(a)
    has_pole = _may_reach(a, np.pi, 0.5)
    return intervals.where(has_pole, Interval(*_ALL, a.flags | IMPROPER), rising)


def atan2(y: Interval, x: Interval) -> Interval:
    """Away from its cut, it is extreme at the corners."""
    corners = [np.arctan2(up, across) for up in (y.low, y.high) for across in (x.low, x.high)]
    is_cut = y.has_zero & (x.low <= 0)
    low = np.where(is_cut, -np.pi, np.minimum.reduce(corners))
    high = np.where(is_cut, np.pi, np.maximum.reduce(corners))
    return outward(low, high, y.flags | x.flags | JUMP * is_cut, ALLOWANCE)


def real_power(a: Interval, exponent: float) -> Interval:
    """For an exponent that is no whole number. Of the negative bases only −∞ has a power."""
    has_infinity = a.low == -np.inf
    base = a._replace(high=np.where(has_infinity, np.inf, a.high))
    return Monotone(lambda x: np.power(x, exponent), _POSITIVE, _POSITIVE)(base)


def power(base: Interval, exponent: Interval) -> Interval:
    """For an exponent that varies. Negative bases have some powers, and even NaN has one."""
    value = MONOTONE["exp"](intervals.multiply(exponent, MONOTONE["log"](base)))
    is_plain = (base.low > 0) & ((base.flags | exponent.flags) & IMPROPER == 0)
    return intervals.where(is_plain, value, WHOLE_LINE)


def log_gamma(a: Interval, order: int) -> Interval:
    """The derivative of this order, up to 3, of log Γ. Nothing is known of it below 0."""
    scipys = (
        functools.partial(scipy.special.polygamma, order - 1) if order else scipy.special.gammaln
    )
    # The function has one minimum. Its odd derivatives rise, and its even ones fall.
    lowest = np.clip((1.4616321449683622, 0.0, np.inf, 0.0)[order], a.low, a.high)
    low, first, last = scipys(np.abs([lowest, a.low, a.high]))
    flags = a.flags | IMPROPER * (a.low == 0)
    # Near its zeros the error is absolute.
    wide = outward(low, np.maximum(first, last), flags, ALLOWANCE, ALLOWANCE * EPSILON)
    return intervals.where((a.low >= 0) & (a.high >= intervals.TINY), wide, WHOLE_LINE)


def _wave(function: Callable[[Any], Any], a: Interval, crest: float) -> Interval:
    """It is monotone between a crest and a trough."""
    between = Monotone(function, values=(-1.0, 1.0))(a)
    low = np.where(_may_reach(a, 2 * np.pi, crest + 0.5), -1.0, between.low)
    high = np.where(_may_reach(a, 2 * np.pi, crest), 1.0, between.high)
    return Interval(low, high, a.flags)


def _may_reach(a: Interval, period: float, phase: float) -> Any:
    """Whether `a` may hold (n + phase) · period for a whole n, allowing for the rounding of π."""
    turns = outward(a.low / period - phase, a.high / period - phase, a.flags, 4, 8 * EPSILON)
    return np.ceil(turns.low) <= turns.high


# By the name of JAX's primitive.
ELEMENTARY = {**MONOTONE, "sin": sin, "cos": cos, "tan": tan, "cosh": cosh, "atan2": atan2}
