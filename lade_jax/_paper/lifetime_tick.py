"""The ticks of a lifetime of LADE's: PEP, then a hill-valley test. Presets build on these."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lade_jax._batching import random
from lade_jax._batching.records import Array, update
from lade_jax._batching.vmap_rules import materialise, select
from lade_jax._core import hill_valley
from lade_jax._core.evaluation import BLOCK, Tick, Trial
from lade_jax._core.state import Phase, Walker
from lade_jax._paper import exploration, history
from lade_jax._paper.state import REFINE, Lade, LadeState
from lade_jax._workbench.mechanisms import consult


def draw(state: Lade, precision: Any = float) -> tuple[Lade, Array]:
    """For each tick of a block, a move in units of the walker's reach; (BLOCK, D).

    The places of a hill-valley test's samples are rounded to `precision`.
    """
    walker, dim = state.walker, len(state.walker.x)
    # Flat arrays, as XLA vectorises only the last axis and D may be 1.
    ticks, axes = np.divmod(np.arange(BLOCK * dim, dtype=np.int32), dim)
    stream, words = random.words(state.stream, axes.shape)
    shared_words, ordinals = random.words_at(stream, ticks + 1), walker.count + ticks
    moves = hill_valley.fractions(walker, ordinals).astype(precision)
    directions = exploration.directions(words, shared_words, axes, ordinals, dim, state.params)
    moves = jnp.where(walker.phase == Phase.EXPLORE, directions, moves)
    stream = jnp.where(walker.busy, random.skip(stream, BLOCK), state.stream)
    return update(state, stream=stream), materialise(moves, cpu_only=True).reshape(BLOCK, dim)


def propose(
    state: LadeState, walker: Walker, move: Array, has_lss: bool = False, is_rare: bool = True
) -> tuple[Array, Array]:
    """The point of this tick, and whether it is to be evaluated.

    The walker's reach is the virtual range in PEP, σ in LSS, and the segment in a hill-valley test.

    Args:
        has_lss: Whether the preset has LSS. To ask for that phase costs an accelerator a kernel.
        is_rare: Whether few runs of a batch heed the taboo regions at any one time.
    """
    reach = jnp.where(has_lss and walker.phase == REFINE, walker.step, walker.far_end - walker.x)
    reach = jnp.where(walker.phase == Phase.EXPLORE, exploration.virtual_range(walker), reach)
    point = jnp.clip(walker.x + move * reach, 0, 1)
    if state.mechanisms.offspring:
        is_offspring = (walker.phase == Phase.EXPLORE) & (walker.count > 0)
        point = jnp.where(
            is_offspring, consult("offspring", state, walker, point).clip(0, 1), point
        )
    point = materialise(point, cpu_only=True)
    return point, walker.busy & ~exploration.is_forbidden(state, walker, point, is_rare)


def advance(state: LadeState, walker: Walker, x: Array, value: Array, evaluated: Array) -> Walker:
    """Hand a value to PEP or to the hill-valley test."""
    explored = exploration.advance(walker, x, value, evaluated, state.params)
    return select(walker.phase == Phase.EXPLORE, explored, hill_valley.advance(walker, value))


def uneventful_values(walker: Walker) -> tuple[Array, Array]:
    """Those that a climber rejects, or that show no valley."""
    climbs = (walker.phase == Phase.EXPLORE) | (walker.phase == REFINE)
    return jnp.where(climbs, -jnp.inf, walker.floor), jnp.where(climbs, walker.value, jnp.inf)


def record(state: Lade, trials: Trial) -> Lade:
    """Enter a block in the history and the lifetime's trace."""
    lifetime = state.lifetime
    explores, size = state.walker.phase == Phase.EXPLORE, len(lifetime.trace)
    places = jnp.where(explores, trials.generation % size, size).astype(jnp.uint32)
    is_first = explores & (state.walker.count == 0)
    lifetime = update(
        lifetime,
        trace=lifetime.trace.at[places].set(trials.walker_value, mode="drop"),
        start_value=jnp.where(is_first, trials.value[0], lifetime.start_value),
    )
    kept = history.record(state.history, trials.point, trials.value, trials.throw, state.params.sd)
    return update(state, lifetime=lifetime, history=kept)


TICK = Tick(draw, propose, advance, uneventful_values, record)
