"""Arithmetic on arrays of intervals, rounded outward."""

import functools
from typing import Any, NamedTuple

import numpy as np

EPSILON = float(np.finfo(float).eps)
TINY, HUGE = float(np.finfo(float).tiny), float(np.finfo(float).max)

# Flags. Without any, the function is finite and continuous on the box and a little beyond it.
JUMP = np.uint8(1)  # it may be discontinuous
IMPROPER = np.uint8(2)  # it may be infinite or NaN
UNDEFINED = np.uint8(4)  # it is NaN throughout, and the limits mean nothing
CLEAN = np.uint8(0)


class Interval(NamedTuple):
    """Limits on every value that is not NaN. `low` is never ∞, nor `high` −∞, nor either NaN."""

    low: Any
    high: Any
    flags: Any = CLEAN

    @property
    def centre(self) -> Any:
        """A point within it, if it is bounded."""
        return np.clip(self.low / 2 + self.high / 2, self.low, self.high)

    @property
    def width(self) -> Any:
        """Rounded to nearest, so for choices and not for proofs."""
        return self.high - self.low

    @property
    def greatest(self) -> Any:
        """The greatest magnitude."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least magnitude."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    @property
    def has_zero(self) -> Any:
        """Whether it holds 0."""
        return (self.low <= 0) & (self.high >= 0)

    def at(self, index: Any) -> "Interval":
        """Some of the intervals."""
        flags = self.flags[index] if np.ndim(self.flags) else self.flags
        return Interval(self.low[index], self.high[index], flags)

    def columns(self, index: Any) -> "Interval":
        """Some of those of each box."""
        return self.at(np.s_[:, index])

    def around_centre(self) -> tuple[Any, Any]:
        """The centre, and a radius that reaches both limits."""
        centre = self.centre
        return centre, np.maximum(centre - self.low, self.high - centre) * (1 + 2 * EPSILON)


def point(value: Any) -> Interval:
    """Intervals of finite numbers alone."""
    return Interval(value, value)


def constant(value: Any) -> Interval:
    """Intervals of numbers that may be infinite or NaN."""
    flags = IMPROPER * ~np.isfinite(value) | UNDEFINED * np.isnan(value)
    # NaN gets the limits of 0. Limits in the wrong order would say that a box is empty.
    return Interval(
        np.nan_to_num(value, neginf=-np.inf), np.nan_to_num(value, posinf=np.inf), flags
    )


def outward(low: Any, high: Any, flags: Any, steps: float = 1, floor: float = TINY) -> Interval:
    """Allow for so many rounding steps, for overflow, and with `floor` for underflow."""
    low, high, share = np.minimum(low, HUGE), np.maximum(high, -HUGE), steps * EPSILON
    return Interval(low - (abs(low) * share + floor), high + (abs(high) * share + floor), flags)


def add(a: Interval, b: Interval) -> Interval:
    """A sum cannot underflow, so one that is 0 is exact."""
    return outward(a.low + b.low, a.high + b.high, a.flags | b.flags, floor=0.0)


def negate(a: Interval) -> Interval:
    """Exact."""
    return Interval(-a.high, -a.low, a.flags)


def subtract(a: Interval, b: Interval) -> Interval:
    """a − b."""
    return add(a, negate(b))


def scale(factor: Interval, a: Interval) -> Interval:
    """The product with one finite number other than 0, at half the cost of `multiply`."""
    first, second = factor.low * a.low, factor.low * a.high
    return outward(np.minimum(first, second), np.maximum(first, second), a.flags)


def multiply(a: Interval, b: Interval) -> Interval:
    """a · b."""
    corners = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
    return _enclosing(corners, a.flags | b.flags)


def divide(a: Interval, b: Interval) -> Interval:
    """Division by 0 gives the infinities that are approached from within `b`."""
    straddles = (b.low < 0) & (b.high > 0)
    # Adding 0 makes the first of these +0 if it is a zero, and the second −0.
    low, high = np.where(straddles, 0.0, b.low + 0.0), -np.where(straddles, 0.0, 0.0 - b.high)
    corners = a.low / low, a.low / high, a.high / low, a.high / high
    return _enclosing(corners, a.flags | b.flags | IMPROPER * b.has_zero)


def whole_power(a: Interval, exponent: int) -> Interval:
    """For an exponent from 2 up."""
    low, high = (a.low, a.high) if exponent % 2 else (a.least, a.greatest)
    wide = outward(_raised(low, exponent), _raised(high, exponent), a.flags, steps=exponent)
    return wide._replace(low=np.where(low >= 0, np.maximum(wide.low, 0.0), wide.low))


def absolute(a: Interval) -> Interval:
    """Exact."""
    return Interval(a.least, a.greatest, a.flags)


def maximum(a: Interval, b: Interval) -> Interval:
    """Exact. As in JAX, it is NaN if either is."""
    return Interval(np.maximum(a.low, b.low), np.maximum(a.high, b.high), a.flags | b.flags)


def minimum(a: Interval, b: Interval) -> Interval:
    """Likewise."""
    return Interval(np.minimum(a.low, b.low), np.minimum(a.high, b.high), a.flags | b.flags)


def intersect(a: Interval, b: Interval) -> Interval:
    """Where they do not meet, `low` is above `high`. A limit of `b` that is NaN says nothing."""
    return Interval(np.fmax(a.low, b.low), np.fmin(a.high, b.high), a.flags)


def hull(a: Interval, b: Interval) -> Interval:
    """The least intervals that hold both. They have no flags."""
    return Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high))


def where(condition: Any, a: Interval, b: Interval) -> Interval:
    """As `numpy.where`."""
    return Interval(*(np.where(condition, *pair) for pair in zip(a, b, strict=True)))


def _enclosing(corners: tuple[Any, ...], flags: Any) -> Interval:
    """A corner such as 0 · ∞ is NaN, and its neighbours stand for it."""
    low, high = functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)
    return outward(np.fmax(low, -np.inf), np.fmin(high, np.inf), flags)


def _raised(base: Any, exponent: int) -> Any:
    """By squaring, whose error is under half a rounding step for each factor."""
    if exponent == 1:
        return base
    half = _raised(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half
