"""An evolution strategy that learns the shape of its peak, and averages over ruggedness."""

from typing import Any

import jax.numpy as jnp

from lade_jax._core import fitness, point_list
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, amend, update
from lade_jax._core.state import enter
from lade_jax._core.vmap_rules import materialise, select
from lade_jax._local import evolution
from lade_jax._plus import repulsion
from lade_jax._plus.state import Incumbent, PlusPhase, PlusState, Strategy

_SMALLEST_SIGMA = 1e-16


def begin(
    state: PlusState, mean: Array, sigma: Any, give_up: Any, incumbent: Incumbent | None = None
) -> PlusState:
    """Start a strategy. `incumbent` is a point to beat."""
    strategy = evolution.restart(state.strategy, mean, sigma, jnp.eye(len(mean)))
    state = update(state, strategy=update(strategy, give_up=give_up, was_dropped=False))
    state = amend(state, "incumbent", **(vars(incumbent) if incumbent else {"value": -jnp.inf}))
    return enter(state, PlusPhase.LAUNCH)


def launch(state: PlusState) -> PlusState:
    """Note the known optima nearest to the start, so as to stop if it heads for one."""
    state = repulsion.note_landmarks(state, fold(state.strategy.mean))
    return enter(state, PlusPhase.EVOLVE, quota=0)


def next_generation(state: PlusState) -> PlusState:
    """Learn from the samples just evaluated, then draw more or end."""
    before, incumbent, walker = state.strategy, state.incumbent, state.walker
    values, is_first = point_list.values(state), walker.quota == 0
    ranks = rank(state, values)
    strategy = select(is_first, before, evolution.adapt(before, ranks))

    top = table.least(-values, jnp.isfinite(values))
    best = jnp.where(top >= 0, values[top], -jnp.inf)
    challenger = Incumbent(
        x=state.point_list.points[top], value=best, obtained_at=point_list.time_of(state, top)
    )
    distance = jnp.sqrt(table.squared_distances(strategy.landmarks.T, fold(strategy.mean)).min())
    strategy = evolution.note_gain(strategy, best, incumbent.value)
    strategy = update(strategy, was_dropped=distance < strategy.too_near)
    incumbent = select(best > incumbent.value, challenger, incumbent)
    spread = best - jnp.min(jnp.where(ranks < BLOCK // 2, values, jnp.inf))
    ends = ~is_first & _should_end(state, strategy, incumbent, spread)
    ends |= walker.evaluations >= state.ledger.search_limit

    stream, normals = evolution.draw_normals(state.stream, len(strategy.mean))
    strategy = update(strategy, normals=normals)
    points = fold(evolution.samples(strategy))
    state = update(state, stream=stream, strategy=strategy, incumbent=incumbent)
    return point_list.begin(state, jnp.where(ends, PlusPhase.FILE, PlusPhase.EVOLVE), ~ends, points)


def fold(x: Array) -> Array:
    """Reflect into the unit box. Clipping would leave a plateau for the mean to drift on."""
    return jnp.abs(x - 2 * jnp.round(x / 2))


def rank(state: PlusState, values: Array) -> Array:
    """How many samples are ahead of each. Those too near a known optimum come last."""
    is_near, clearance = repulsion.trespass(state, state.point_list.points)
    is_repelled = materialise(is_near | ~jnp.isfinite(values))
    merit = materialise(jnp.where(is_near & jnp.isfinite(values), clearance, values))
    return evolution.ranks_of(merit, is_repelled)


def _should_end(state: PlusState, strategy: Strategy, incumbent: Incumbent, spread: Array) -> Array:
    change, gap = strategy.recent_gain + spread, state.ledger.best - incumbent.value
    is_narrow = evolution.has_narrowed(strategy)
    is_hopeless = is_narrow & (change < strategy.give_up * gap)
    is_finished = (is_narrow | (spread == 0)) & (spread <= fitness.refinement_target(state) / 4)
    is_stuck = (strategy.stalls > 20 + 4 * len(strategy.mean)) | (strategy.sigma < _SMALLEST_SIGMA)
    return strategy.was_dropped | is_hopeless | is_finished | is_stuck
