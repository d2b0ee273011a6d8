"""PEP, Section III-A.1: one individual climbs to a peak, keeping out of the taboo regions."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lade_jax._batching import random
from lade_jax._batching.records import Array, update
from lade_jax._core.state import Phase, Walker, accept, enter
from lade_jax._paper import taboo
from lade_jax._paper.parameters import Params
from lade_jax._paper.state import Lade, LadeState


def begin(
    state: Lade, x: Any, step: Any, lower: Any = 0.0, upper: Any = 1.0, obeys_taboo: Any = False
) -> Lade:
    """Start a lifetime at `x`, with virtual individuals in a range of `step` (R)."""
    return enter(
        state,
        Phase.EXPLORE,
        busy=True,
        x=x,
        value=-jnp.inf,
        step=step,
        stalls=0,
        level=0,
        redraws=0,
        blocked_at=-1,
        lower=lower,
        upper=upper,
        obeys_taboo=obeys_taboo,
    )


def directions(
    words: Array, shared_words: Array, axes: np.ndarray, ordinals: Array, dim: int, params: Params
) -> Array:
    """F (VX₁ − VX₂) of Eq. 4 in units of the virtual range, crossed over by Eq. 2.

    The arrays have one entry for each coordinate of each offspring: a random word of its own,
    a word that its offspring shares, its axis, and its offspring's place in the lifetime.
    """
    difference = random.field(words, 0, 23) - random.field(words, 23, 23)
    forced_axis = (random.field(shared_words, 0, 16) * dim).astype(jnp.int32)
    crossed = (random.field(words, 46, 18) <= params.crossover_rate) | (axes == forced_axis)
    # The first evaluation of a lifetime is of the start itself.
    return jnp.where(crossed & (ordinals > 0), params.scale_factor * difference, 0.0)


def virtual_range(walker: Walker) -> Array:
    """The width of the interval in Eq. 5, on each axis."""
    reach = walker.step / 2
    return jnp.minimum(reach, walker.upper - walker.x) + jnp.minimum(reach, walker.x - walker.lower)


def is_forbidden(state: LadeState, walker: Walker, offspring: Array, is_rare: bool) -> Array:
    """Whether `offspring` is PEP's, and has left its subspace or entered a region."""
    explores = walker.busy & (walker.phase == Phase.EXPLORE)
    outside = explores & jnp.any((offspring < walker.lower) | (offspring > walker.upper))
    return outside | taboo.covers(state.taboo, offspring, explores & walker.obeys_taboo, is_rare)


def advance(walker: Walker, x: Array, value: Array, evaluated: Array, params: Params) -> Walker:
    """Select by Eq. 3, halve R after `stall_limit` failures, and end after `halvings` of those."""
    out_of_draws = ~evaluated & (walker.redraws + 1 >= params.redraws)
    is_generation = evaluated | out_of_draws
    stalls = jnp.where(evaluated & (value > walker.value), 0, walker.stalls + is_generation)
    halves = stalls >= params.stall_limit
    return update(
        accept(walker, evaluated & (value >= walker.value), x, value),
        step=jnp.where(halves, walker.step / 2, walker.step),
        stalls=jnp.where(halves, 0, stalls),
        level=walker.level + halves,
        count=walker.count + is_generation,
        redraws=jnp.where(is_generation, 0, walker.redraws + 1),
        blocked_at=jnp.where(evaluated, walker.blocked_at, walker.count),
        busy=walker.level + halves < params.halvings,
    )
