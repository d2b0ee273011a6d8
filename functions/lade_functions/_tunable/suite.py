"""A problem of the suite, and its value as a function of the instance's arrays."""

import os
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lade_functions._components import sphere
from lade_functions._pointwise import apart, broadcasting, ordered_sum
from lade_functions._problem import Problem, as_point
from lade_functions._tunable import instances
from lade_functions._tunable.draws import INSTANCES, Draws, OfficialData, read_cec2026_data
from lade_functions._tunable.families import FAMILIES

MAX_DIM = 50  # an instance has only 10,000 random numbers
_MOST_MINIMA = 20
_BUDGET = 20_000  # for each variable
# Minima, greatest hardness and crowding: of problems 1 to 8, and of 9 to 16.
_GROUPS = (_MOST_MINIMA, 0.4, 1.0), (10, 0.8, 0.5)


class Landscape(NamedTuple):
    """An instance as arrays, of the same shapes for any in D dimensions. Stack them for `vmap`."""

    centres: Any  # (D, 20); fewer minima are padded with copies
    matrices: Any  # (D, D, 20), the rotation over the stretch
    hardness: Any  # (20,)
    decays: Any  # (20,), 4/ρ²
    is_used: Any  # (20,)
    offset: Any


@dataclass(frozen=True, eq=False)
class TunableProblem(Problem):
    """A problem of CEC 2026. Like any `Problem` it is to be maximised: it is the suite's −f.

    Attributes:
        official: Whether the competition's own numbers made it.
        family: Which shape its basins have, from 0 to 7.
        niche_radii: Half the distance from each optimum to the nearest other.
        landscape: What `cec2026_value` needs besides the family.
        pid: Its number in the suite, like `instance`.
    """

    official: bool
    family: int
    niche_radii: np.ndarray = field(repr=False)
    landscape: Landscape = field(repr=False)
    pid: int = 0
    instance: int = 0


def cec2026(
    pid: int, instance: int, dim: int, data: str | os.PathLike[str] | OfficialData | None = None
) -> TunableProblem:
    """Problem `pid`, 1 to 16, in an `instance` from 1 (rotated) to 15 (separable).

    The competition uses 2, 5, 10 and 20 dimensions. The instance is unofficial, made from our own
    seeded numbers, unless `data` is the competition's folder or its `OfficialData`.
    """
    ranges = {"pid": (pid, 1, 16), "instance": (instance, 1, INSTANCES), "dim": (dim, 2, MAX_DIM)}
    for name, (given, low, high) in ranges.items():
        if isinstance(given, bool) or not isinstance(given, Integral) or not low <= given <= high:
            raise ValueError(f"{name} must be a whole number from {low} to {high}, got {given!r}.")
    if not (data is None or isinstance(data, OfficialData)):
        data = read_cec2026_data(data)
    draws, (group, family) = Draws(pid, instance, data), divmod(pid - 1, len(FAMILIES))
    count, hardest, crowding = _GROUPS[group]
    minima = instances.place_minima(draws, count, dim, crowding)
    hardness, radii = instances.deal_hardness(draws, count, hardest), instances.niche_radii(minima)
    matrices = instances.rotations(draws, count, dim, instance) / FAMILIES[family][1]
    columns = (minima, matrices, hardness, 4 / radii**2)
    padded = (np.moveaxis(column[np.arange(_MOST_MINIMA) % count], 0, -1) for column in columns)
    centres, matrices, hardness, decays = map(np.ascontiguousarray, padded)
    landscape = Landscape(
        centres,
        matrices,
        hardness,
        decays,
        np.arange(_MOST_MINIMA) < count,
        np.float64(draws.offset),
    )
    return TunableProblem(
        number=0,
        name=f"CEC 2026 problem {pid}, {'official' if data else 'unofficial'} instance {instance}",
        dim=dim,
        bounds=np.array([(-5, 5)] * dim),
        budget=_BUDGET * dim,
        radius=float(radii.min()),
        peak_value=-draws.offset,
        optima=minima,
        function=lambda x: _of_family(x, family, landscape),
        official=data is not None,
        family=family,
        niche_radii=radii,
        landscape=landscape,
        pid=int(pid),
        instance=int(instance),
    )


@broadcasting
def cec2026_value(x: ArrayLike, family: ArrayLike, landscape: Landscape) -> jax.Array:
    """The value at one point. Every argument may be traced, so one program serves a dimension.

    Under `vmap`, keep `family` the same in all lanes, or each will compute all eight.
    """
    offsets = as_point(x, len(landscape.centres))[:, None] - landscape.centres
    z = apart(ordered_sum(o * row for o, row in zip(offsets, landscape.matrices, strict=True)))
    shapes = [shape for shape, _ in FAMILIES]
    heights = (
        shapes[family](z, landscape.hardness)
        if isinstance(family, int)
        else jax.lax.switch(family, shapes, z, landscape.hardness)
    )
    distances = apart(jnp.where(landscape.is_used, sphere(offsets) * landscape.decays, jnp.inf))
    nearest = distances.min()
    largest = jnp.exp(-jnp.minimum(nearest, 1))
    weights = largest * jnp.exp(nearest - distances)
    weights = apart(weights * jnp.where(largest - weights < 1e-14, 1.0, 1 - largest**10))
    return -(landscape.offset + ordered_sum(weights * heights) / ordered_sum(weights))


_of_family = jax.jit(cec2026_value, static_argnums=1)
