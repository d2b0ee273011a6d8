"""An evolution strategy that learns the shape of its peak, and averages over ruggedness."""

from typing import Any

import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, amend, update
from lade_jax._batching.vmap_rules import materialise, select
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.state import enter
from lade_jax._plus import evolution, point_list, repulsion
from lade_jax._plus.state import PlusPhase, PlusState

_SMALLEST_SIGMA = 1e-16


def begin(
    state: PlusState, mean: Array, sigma: Any, give_up: Any, is_local: Any = True
) -> PlusState:
    """Start a strategy, with no incumbent to beat.

    One that `is_local` draws opposite pairs, which converge sooner but average over less.
    """
    state = amend(
        state,
        "strategy",
        mean=mean,
        sigma=sigma,
        first_sigma=sigma,
        give_up=give_up,
        was_dropped=False,
        is_mirrored=is_local & state.params.use_mirrors,
    )
    return enter(amend(state, "incumbent", value=-jnp.inf), PlusPhase.LAUNCH)


def launch(state: PlusState) -> PlusState:
    """Forget what was learnt, and note the nearest optima, so as to stop if it heads for one."""
    start = fold(state.strategy.mean)
    state = amend(state, "strategy", shape=jnp.eye(len(start)), path=0, recent_gain=0, stalls=0)
    state = repulsion.note_landmarks(state, start)
    return enter(state, PlusPhase.EVOLVE, quota=0)


def next_generation(state: PlusState) -> PlusState:
    """Learn from the samples just evaluated, then draw more or end."""
    before, incumbent, walker = state.strategy, state.incumbent, state.walker
    values, is_first = point_list.values(state), walker.quota == 0
    ranks = evolution.ranks_of(materialise(values, cpu_only=True), ~jnp.isfinite(values))
    strategy = select(is_first, before, evolution.adapt(before, ranks))

    top = table.least(-values, jnp.isfinite(values), is_cheap=True)
    best = jnp.where(top >= 0, values[top], -jnp.inf)
    distance = jnp.sqrt(table.squared_distances(strategy.landmarks, fold(strategy.mean)).min())
    strategy = evolution.note_gain(strategy, best, incumbent.value)
    strategy = update(strategy, was_dropped=distance < strategy.too_near)
    incumbent = point_list.improved(state, best > incumbent.value, top, best)
    is_parent = (ranks < BLOCK // 2) & (jnp.arange(BLOCK) < walker.quota)
    spread = jnp.where(
        walker.quota > 1, best - jnp.where(is_parent, values, jnp.inf).min(), jnp.inf
    )
    state = update(state, strategy=strategy, incumbent=incumbent)
    ends = ~is_first & _should_end(state, spread)
    ends |= walker.evaluations >= state.ledger.search_limit

    phase = jnp.where(ends, PlusPhase.FILE, PlusPhase.EVOLVE)
    state, points, count = _draw(state)
    return point_list.begin(state, phase, ~ends, points, count)


def fold(x: Array) -> Array:
    """Reflect into the unit box. Clipping would leave a plateau for the mean to drift on."""
    return jnp.abs(x - 2 * jnp.round(x / 2))


def _draw(state: PlusState) -> tuple[PlusState, Array, Array]:
    """A generation, and how many of its points to evaluate."""
    strategy = state.strategy
    stream, normals = random.normals(state.stream, strategy.normals.shape)
    half = normals[: BLOCK // 2]
    normals = jnp.where(strategy.is_mirrored, jnp.concatenate([half, -half]), normals)
    points = materialise(fold(strategy.mean + strategy.sigma * (normals @ strategy.shape.T)))
    order, count = repulsion.screen(state, points)
    state = amend(update(state, stream=stream), "strategy", normals=normals[order])
    return state, points[order], count


def _should_end(state: PlusState, spread: Array) -> Array:
    strategy = state.strategy
    change, gap = strategy.recent_gain + spread, state.ledger.best - state.incumbent.value
    is_narrow = evolution.has_narrowed(strategy)
    is_hopeless = is_narrow & (change < strategy.give_up * gap)
    is_finished = (is_narrow | (spread == 0)) & (spread <= fitness.refinement_target(state) / 4)
    is_stuck = (strategy.stalls > 20 + 4 * len(strategy.mean)) | (strategy.sigma < _SMALLEST_SIGMA)
    return strategy.was_dropped | is_hopeless | is_finished | is_stuck
