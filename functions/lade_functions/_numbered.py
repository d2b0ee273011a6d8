"""The seeded problems that have numbers. The seed of each is its number."""

import functools
from collections.abc import Callable
from typing import Any

from lade_functions._instances import composition_instance, random_peaks
from lade_functions._landscapes import landscape
from lade_functions._problem import Problem

Recipe = Callable[..., Problem]

_COMPARISON: list[Recipe] = [
    functools.partial(composition_instance, 2, 2),
    functools.partial(composition_instance, 3, 3),
    functools.partial(composition_instance, 4, 5),
    functools.partial(composition_instance, 3, 10),
    *(functools.partial(random_peaks, dim) for dim in (2, 3, 5, 10)),
]


def _varied(table: str) -> list[Recipe]:
    """A row has family, dimension, optima, lesser, width, thousands a variable, and traits."""
    recipes: list[Recipe] = []
    for family, *fields in map(str.split, table.strip().splitlines()):
        (dim, optima, lesser, width, thousands), traits = map(int, fields[:5]), fields[5:]
        sizes: dict[str, Any] = {"optima": optima, "lesser": lesser, "width": width}
        flags = {name: name in traits for name in ("uneven", "rotated", "bent")}
        budget = 1000 * thousands * dim
        recipes.append(functools.partial(landscape, family, dim, budget=budget, **sizes, **flags))
    return recipes


# `plus` is tuned on these five families.
_VARIED = _varied("""
    waves    3 216 0 5 30 rotated uneven
    waves    3 125 2 1 20 rotated bent
    waves    5  32 3 5 20 rotated
    waves    5 243 0 3 30 rotated uneven bent
    waves   10  32 1 1 20 uneven
    needles  3 125 0 8 20 rotated
    needles  3  64 2 5 10 rotated uneven bent
    needles  5 400 0 5 50 rotated
    needles  5   4 3 3 10 rotated bent
    teeth    3   8 3 5 10 rotated uneven
    teeth    5  32 3 5 20 rotated uneven
    teeth    5  32 2 1 30 bent
    teeth   10  64 1 4 30 rotated
    wells    5  16 0 8 10 rotated uneven
    wells    5  36 2 2 20 rotated bent
    wells   10 243 0 5 30 rotated
    wells   10  32 2 5 10 rotated
    crags    3  27 0 1 50 rotated
    crags    5   8 1 4 30 rotated bent
    crags   10   4 0 1 30 uneven
""")
# And it has never been tuned on these four.
_VARIED_HELD_OUT = _varied("""
    valleys  3  12 2 1 10 uneven
    valleys  4  25 1 5 20 rotated bent
    valleys  6 125 0 3 30 rotated uneven
    valleys 10  32 1 2 30 rotated
    bowls    4 100 4 5 20 rotated uneven
    bowls    6  27 3 8 10 rotated
    bowls    6 216 0 1 30 rotated bent
    bowls   10  32 4 5 50 rotated
    cusps    3 343 0 5 50 rotated uneven
    cusps    4  16 3 6 20 rotated
    cusps    6  64 1 1 30 bent
    cusps   10   8 1 3 20 rotated uneven
    gravel   3  64 0 4 30 rotated
    gravel   4  16 1 1 50 uneven bent
    gravel   6   8 0 5 10 rotated bent
    gravel  10  16 0 1 30 rotated
""")

NUMBERED: dict[int, Recipe] = {
    # For tuning.
    101: functools.partial(composition_instance, 4, 3),
    102: functools.partial(composition_instance, 3, 5),
    103: functools.partial(composition_instance, 4, 10),
    104: functools.partial(random_peaks, 3),
    105: functools.partial(random_peaks, 5),
    106: functools.partial(random_peaks, 10),
    **dict(enumerate(_COMPARISON, 201)),  # for validation while tuning
    **dict(enumerate(2 * _COMPARISON, 301)),  # once held out, but seen since
    **dict(enumerate(2 * _COMPARISON, 401)),  # held out
    **dict(enumerate(_VARIED, 501)),
    **dict(enumerate(_VARIED_HELD_OUT, 601)),
}
