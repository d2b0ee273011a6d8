"""Varied landscapes: sums of multimodal pieces, whose optima are all combinations of theirs."""

import itertools
import math

import jax
import numpy as np

from lade_functions._drawing import check_ranges, rotations
from lade_functions._pieces import FAMILIES, Minima
from lade_functions._pointwise import apart, ordered_sum
from lade_functions._problem import Problem, as_objective
from lade_functions._trigonometry import cosine

MAX_DIM, MAX_OPTIMA, MAX_LESSER, MAX_WIDTH = 40, 1000, 20, 100
_MOST_IN_PIECE = 12
_HEIGHTS = 1.0, 200.0
_BEND, _BEND_TURNS = 0.25, 0.3
_MARGIN = 0.2  # between the optima and the walls of a snug box


def landscape(
    family: str,
    dim: int,
    seed: int,
    *,
    optima: int = 32,
    lesser: int = 0,
    uneven: bool = False,
    rotated: bool = True,
    bent: bool = False,
    width: int = 1,
    budget: int | None = None,
) -> Problem:
    """Minus a sum of random pieces of one or two variables each. Its global maxima are 0.

    Args:
        family: The kind of piece. "waves", "needles", "wells" and "valleys" are smooth; "teeth",
            "cusps" and "bowls" are kinked; "crags" and "gravel" are rugged.
        dim: The number of variables. One that is left over from pairs gets a parabola.
        seed: Draws the pieces, their height, the rotation and the place of the box.
        optima: The most global optima. They are spread over the pieces, 12 at most in each.
        lesser: The local optima of each piece, which multiply as the global ones do.
        uneven: Whether the basins of a piece differ much in size.
        rotated: Whether the pieces lie askew to the axes.
        bent: Whether the coordinates are curved, so that the optima form no lattice.
        width: How many times wider the box is than the optima need.
        budget: By default 20,000 evaluations for each variable.
    """
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {', '.join(FAMILIES)}, got {family!r}.")
    check_ranges(dim=(dim, 2, MAX_DIM), seed=(seed, 0, 2**32 - 1), optima=(optima, 1, MAX_OPTIMA))
    budget = 20_000 * dim if budget is None else budget
    check_ranges(
        lesser=(lesser, 0, MAX_LESSER), width=(width, 1, MAX_WIDTH), budget=(budget, 1, 10**9)
    )
    random, (size, draw) = np.random.RandomState(seed), FAMILIES[family]
    pieces = [draw(random, Minima(count, lesser, uneven)) for count in _spread(optima, dim // size)]
    height = math.exp(random.uniform(*np.log(_HEIGHTS)))
    rotation = rotations(random, 1, dim)[0] if rotated else np.eye(dim)
    bend = _BEND * bent

    def formula(x: jax.Array) -> jax.Array:
        z = apart(ordered_sum(row[:, None] * axis for row, axis in zip(rotation, x, strict=True)))
        if bent:
            z = apart(z.at[1:].add(bend * cosine(_BEND_TURNS * z[:-1] + 0.25)))
        terms = [piece(z[size * i :]) for i, (piece, _) in enumerate(pieces)]
        return -height * ordered_sum([*terms, *(axis**2 for axis in z[size * len(pieces) :])])

    combinations = itertools.product(*(minima for _, minima in pieces), [np.zeros(dim % size)])
    z = np.array([np.concatenate(parts) for parts in combinations])
    for axis in range(1, dim):  # each bend is undone with the straightened axis before it
        z[:, axis] -= bend * cosine(_BEND_TURNS * z[:, axis - 1] + 0.25)
    points = z @ rotation.T
    snug = np.abs(points).max() + _MARGIN
    centre = snug * (width - 1) * random.uniform(-0.8, 0.8, dim)
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), snug))
    return Problem(
        number=0,
        name=f"{family}, seed {seed}",
        dim=dim,
        bounds=centre[:, None] + snug * width * np.array([-1, 1]),
        budget=budget,
        radius=float(gaps.min() / 4),
        peak_value=0.0,
        optima=points,
        function=as_objective(formula, dim),
    )


def _spread(optima: int, pieces: int) -> list[int]:
    """As many for each piece as keeps their product within `optima`, and nearly alike."""
    counts = [1] * pieces
    for _, piece in itertools.product(range(_MOST_IN_PIECE - 1), range(pieces)):
        if math.prod(counts) // counts[piece] * (counts[piece] + 1) <= optima:
            counts[piece] += 1
    return counts
