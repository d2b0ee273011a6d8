"""Each operation in mpmath, and hard intervals on which to hold our rules against it."""

import mpmath as mp
import numpy as np

from lade_jax._proof.intervals import HUGE, IMPROPER, TINY, UNDEFINED, Interval

_EDGES = [0, 5e-324, 1e-310, TINY, 1e-160, 1e-17, 0.5, 1, 1.5, 2, 3, 709.8, 1e15, 1e160, HUGE]
_EDGES += [
    np.pi / 2,
    np.pi,
    1.5 * np.pi,
    2 * np.pi,
    1e6 * np.pi,
    22,
    26.5,
    355,
    1.4616321449683622,
    np.inf,
]


def _within(low, high, function, at_ends=None):
    """It is None outside its domain."""

    def exact(x):
        if x in (low, high) and at_ends:
            return at_ends[x == high]
        return function(x) if low <= x <= high else None

    return exact


def _saturating(function):
    """Far beyond where floats overflow, more digits of the exponent would show nothing."""
    return lambda x: function(max(min(x, 10**4), -(10**4)))


def _pow(x, y):
    if x == 0:
        return mp.inf if y < 0 else mp.mpf(y == 0)
    if x < 0 and y != int(y):
        return None
    return (-1 if x < 0 and int(y) % 2 else 1) * _saturating(mp.exp)(y * mp.log(abs(x)))


def _log_gamma(x, order):
    """Below 0 the rule must say nothing, which it shows by allowing for NaN."""
    if x <= 0:
        return None
    return mp.psi(order - 1, x) if order else mp.loggamma(x)


_INF, _POLES = mp.inf, (-mp.inf, mp.inf)
# By the name of the rule, and any parameter.
UNARY = {
    **{
        (n,): getattr(mp, n)
        for n in ["sin", "cos", "tan", "atan", "asinh", "sign", "floor", "ceil"]
    },
    **{(n,): _saturating(getattr(mp, n)) for n in ["exp", "expm1", "sinh", "cosh", "tanh", "erf"]},
    **{("whole_power", n): lambda x, n=n: x**n for n in (2, 3, 4, 7, 40)},
    **{("real_power", p): lambda x, p=p: _pow(x, mp.mpf(p)) for p in (0.5, 1.5, -0.3, 1 / 3)},
    **{("log_gamma", n): lambda x, n=n: _log_gamma(x, n) for n in range(4)},
    ("erfc",): _saturating(mp.erfc),
    ("neg",): lambda x: -x,
    ("abs",): abs,
    ("trunc",): lambda x: mp.mpf(int(x)),
    ("round_even",): mp.nint,
    ("round_away",): lambda x: mp.sign(x) * mp.floor(abs(x) + 0.5),
    ("exp2",): _saturating(lambda x: 2**x),
    ("logistic",): _saturating(lambda x: 1 / (1 + mp.exp(-x))),
    ("cbrt",): lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    ("sqrt",): _within(0, _INF, mp.sqrt),
    ("log",): _within(0, _INF, mp.log, _POLES),
    ("log1p",): _within(-1, _INF, mp.log1p, _POLES),
    ("asin",): _within(-1, 1, mp.asin),
    ("acos",): _within(-1, 1, mp.acos),
    ("atanh",): _within(-1, 1, mp.atanh, _POLES),
    ("acosh",): _within(1, _INF, mp.acosh),
}
BINARY = {
    ("add",): lambda x, y: mp.fadd(x, y, exact=True),
    ("sub",): lambda x, y: mp.fsub(x, y, exact=True),
    ("mul",): lambda x, y: x * y,
    ("div",): lambda x, y: x / y if y else None,
    ("max",): max,
    ("min",): min,
    ("pow",): _pow,
    ("atan2",): mp.atan2,
    ("less", "<"): lambda x, y: mp.mpf(x < y),
    ("less", "<="): lambda x, y: mp.mpf(x <= y),
    ("equal",): lambda x, y: mp.mpf(x == y),
}


def hard_intervals(random, count):
    """And a finite point of each: an end, 0, an edge of some domain, or any other."""
    edges = random.choice(_EDGES, (3, count))
    nudged = np.nextafter(edges, random.choice([0, np.inf], edges.shape))
    kinds = [
        edges,
        nudged,
        4 * random.random(edges.shape),
        10 ** random.uniform(-320, 308, edges.shape),
    ]
    numbers = np.choose(random.integers(4, size=edges.shape), kinds)
    numbers *= random.choice([-1, 1], edges.shape)
    x = numbers[0].clip(-HUGE, HUGE)
    near = x + abs(x) * random.uniform(-1, 1, (2, count)) * 10 ** random.uniform(-16, 0, count)
    ends = np.choose(random.integers(3, size=(2, count)), [numbers[1:], near, [x, x]])
    return Interval(
        np.minimum(ends.min(0), x), np.maximum(ends.max(0), x), np.zeros(count, np.uint8)
    ), x


def exact_values(function, *points):
    with mp.workprec(240):
        return [function(*map(mp.mpf, own)) for own in zip(*points, strict=True)]


def escapes(values, enclosure):
    """The indices of the exact values of which the enclosure says something false."""
    found = []
    parts = zip(values, *np.broadcast_arrays(*enclosure), strict=True)
    for index, (value, low, high, flags) in enumerate(parts):
        holds = low <= high and low < np.inf and high > -np.inf
        if value is None or mp.isinf(value):
            holds = holds and flags & IMPROPER
        if value is not None:
            holds = holds and mp.mpf(low) <= value <= mp.mpf(high) and not flags & UNDEFINED
        found += [index] * (not holds)
    return found
