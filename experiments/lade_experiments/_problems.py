"""The problems that the command knows, and how users name them."""

import functools
import re
from collections.abc import Callable

import jax

import lade_functions
from lade_experiments._errors import UserError

SUITES = {
    "cec2013": range(1, 21),
    "tuning": range(101, 107),
    "validation": range(201, 209),
    "held-out": range(301, 317),
}


def get(number: int) -> lade_functions.Problem:
    """The problem with this number."""
    return lade_functions.problem(number)


def is_known(number: int) -> bool:
    """Whether a problem has this number."""
    return any(number in suite for suite in SUITES.values())


def parse(text: str) -> tuple[int, ...]:
    """Read a list such as `1-5,8`, `F9` or the name of a suite."""
    numbers: set[int] = set()
    for part in (part.strip().lower() for part in text.split(",")):
        match = re.fullmatch(r"f?(\d{1,3})(?:\s*-\s*f?(\d{1,3}))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else SUITES.get(part)
        if not span or not all(map(is_known, span)):
            known = ", ".join(f"{suite[0]}-{suite[-1]}" for suite in SUITES.values())
            raise UserError(
                f"--functions: {part!r} is not within {known}. Write it as 1-5,8 or F9."
            )
        numbers.update(span)
    return tuple(sorted(numbers))


def suite(number: int) -> range:
    """The problems of the suite that this one belongs to."""
    return next(members for members in SUITES.values() if number in members)


def family(number: int) -> tuple[int, ...]:
    """The problems of the same suite and dimension, which share one compiled engine."""
    return tuple(other for other in suite(number) if get(other).dim == get(number).dim)


@functools.cache
def objective_of(members: tuple[int, ...]) -> Callable[[jax.Array, jax.Array], jax.Array]:
    """One objective for a family: `objective(x, i)` is member i's."""
    functions = [get(number).function for number in members]
    return lambda x, member: jax.lax.switch(member, functions, x)
