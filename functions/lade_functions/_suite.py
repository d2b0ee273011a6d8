"""The numbered problems: the benchmark's 20, and some seeded instances."""

import dataclasses
import functools
from importlib import resources
from numbers import Integral

import numpy as np

from lade_functions import _simple as simple
from lade_functions._composition import RECIPES, composition
from lade_functions._numbered import NUMBERED
from lade_functions._problem import Problem, as_objective

# number: name, formula, optima, box, peak value, radius, budget
_SIMPLE = {
    1: ("five-uneven-peak trap", simple.trap, simple.TRAP_OPTIMA,
        [(0, 30)], 200.0, 0.01, 50_000),
    2: ("equal maxima", simple.equal_maxima, simple.EQUAL_MAXIMA_OPTIMA,
        [(0, 1)], 1.0, 0.01, 50_000),
    3: ("uneven decreasing maxima", simple.uneven_maxima, simple.UNEVEN_MAXIMA_OPTIMA,
        [(0, 1)], 1.0, 0.01, 50_000),
    4: ("Himmelblau", simple.himmelblau, simple.HIMMELBLAU_OPTIMA,
        [(-6, 6)] * 2, 200.0, 0.01, 50_000),
    5: ("six-hump camel back", simple.camel_back, simple.CAMEL_BACK_OPTIMA,
        [(-1.9, 1.9), (-1.1, 1.1)], 1.031628453489877, 0.5, 50_000),
    6: ("Shubert", simple.shubert, simple.shubert_optima(2),
        [(-10, 10)] * 2, 186.7309088310239, 0.5, 200_000),
    7: ("Vincent", simple.vincent, simple.vincent_optima(2),
        [(0.25, 10)] * 2, 1.0, 0.2, 200_000),
    8: ("Shubert", simple.shubert, simple.shubert_optima(3),
        [(-10, 10)] * 3, 2709.093505572820, 0.5, 400_000),
    9: ("Vincent", simple.vincent, simple.vincent_optima(3),
        [(0.25, 10)] * 3, 1.0, 0.2, 400_000),
    10: ("modified Rastrigin", simple.modified_rastrigin, simple.MODIFIED_RASTRIGIN_OPTIMA,
         [(0, 1)] * 2, -2.0, 0.01, 200_000),
}  # fmt: skip

# number: recipe, dimension
_COMPOSED = {
    11: (1, 2), 12: (2, 2), 13: (3, 2), 14: (3, 3), 15: (4, 3),
    16: (3, 5), 17: (4, 5), 18: (3, 10), 19: (4, 10), 20: (4, 20),
}  # fmt: skip


def problem(number: int) -> Problem:
    """Return problem `number`: 1 to 20 of the CEC 2013 niching benchmark, or a seeded instance.

    The instances 101 to 106 and 501 to 520 are for tuning, and 201 to 208 and 301 to 316 for
    validation. 401 to 416 and 601 to 616 are held out. Every call returns the same object, so what
    was compiled for its function is reused.
    """
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise TypeError(f"The problem number must be an integer, such as 1 to 20, got {number!r}.")
    if number in NUMBERED:
        return _seeded_problem(int(number))
    if not 1 <= number <= 20:
        raise ValueError(
            f"There is no problem {number}: "
            "choose from 1 to 20, 101 to 106, 201 to 208, 301 to 316, 401 to 416, 501 to 520 "
            "or 601 to 616."
        )
    return _simple_problem(int(number)) if number <= 10 else _composed_problem(int(number))


@functools.cache
def _seeded_problem(number: int) -> Problem:
    return dataclasses.replace(NUMBERED[number](seed=number), number=number)


@functools.cache
def _simple_problem(number: int) -> Problem:
    name, formula, optima, box, peak_value, radius, budget = _SIMPLE[number]
    dim = optima.shape[1]
    function = as_objective(formula, dim)
    return Problem(number, name, dim, np.array(box), budget, radius, peak_value, optima, function)


@functools.cache
def _composed_problem(number: int) -> Problem:
    family, dim = _COMPOSED[number]
    recipe = RECIPES[family]
    path = resources.files("lade_functions") / "data" / "cec2013.npz"
    with path.open("rb") as file, np.load(file, allow_pickle=False) as constants:
        shifts = constants["shifts"][: len(recipe.stretches), :dim]
        rotations = constants[f"rotations_cf{family}_d{dim}"] if family >= 3 else None
    return Problem(
        number=number,
        name=f"composition {family}",
        dim=dim,
        bounds=np.array([(-5, 5)] * dim),
        budget=200_000 if dim == 2 else 400_000,
        radius=0.01,
        peak_value=0.0,
        optima=shifts,
        function=composition(recipe, shifts, rotations),
    )
