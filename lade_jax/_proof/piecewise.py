"""Comparisons, choices and steps on intervals. A truth value is 0 or 1.

An interval that only touches a threshold counts as crossing it. So a function without flags is
continuous a little beyond its box, and a minimum on the edge of a box is never taken for a slope.
"""

import functools
from typing import Any

import numpy as np

from lade_jax._proof import intervals
from lade_jax._proof.intervals import IMPROPER, JUMP, UNDEFINED, Interval


def less(a: Interval, b: Interval) -> Interval:
    """a < b, and also a ≤ b."""
    return _truth(a.high < b.low, a.low > b.high, a.flags | b.flags)


def equal(a: Interval, b: Interval) -> Interval:
    """a = b, which is never sure."""
    is_apart = (a.high < b.low) | (a.low > b.high)
    return _truth(False, is_apart, a.flags | b.flags)


def if_improper(a: Interval) -> Interval:
    """The answer to a question that is false of every finite number."""
    return _truth(False, True, a.flags & IMPROPER)


def opposite(truth: Interval) -> Interval:
    """Exact."""
    return Interval(1 - truth.high, 1 - truth.low, truth.flags)


def choose(truth: Interval, no: Interval, yes: Interval) -> Interval:
    """As `where`. A branch that is not taken has no effect, even if it is NaN."""
    only_no, only_yes = yes.flags & UNDEFINED != 0, no.flags & UNDEFINED != 0
    either = intervals.where(only_no, no, intervals.where(only_yes, yes, intervals.hull(no, yes)))
    flags = JUMP | (no.flags | yes.flags) & IMPROPER | no.flags & yes.flags & UNDEFINED
    either = either._replace(flags=flags)
    return intervals.where(truth.high == 0, no, intervals.where(truth.low == 1, yes, either))


def _stepped(function: np.ufunc, a: Interval) -> Interval:
    """For a function that is exact and rises by jumps, such as `floor`."""
    wide = intervals.outward(*a)
    low, high = function(wide.low), function(wide.high)
    return Interval(low, high, a.flags | JUMP * (low != high))


STEPS = {
    name: functools.partial(_stepped, function)
    for name, function in {
        "sign": np.sign,
        "floor": np.floor,
        "ceil": np.ceil,
        "trunc": np.trunc,
        # These two differ only at halves, which the rule takes both ways.
        "round_even": np.rint,
        "round_away": np.rint,
    }.items()
}


def _truth(is_true: Any, is_false: Any, flags: Any) -> Interval:
    """A comparison with NaN is false."""
    is_proper = flags & IMPROPER == 0
    is_true, is_false = is_true & is_proper, (is_false & is_proper) | (flags & UNDEFINED != 0)
    return Interval(1.0 * is_true, 1.0 - is_false, JUMP * ~(is_true | is_false))
