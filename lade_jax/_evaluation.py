"""Evaluations, in blocks of ticks. In a tick each run of a batch evaluates at most one point.

Runs do not wait for each other: in one tick some explore, some refine and some test for a
valley. A run whose phase ends rests until the end of the block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax import _exploration as exploration
from lade_jax import _hill_valley as hill_valley
from lade_jax import _history as history
from lade_jax import _random as random
from lade_jax import _refinement as refinement
from lade_jax._batching import materialise, select
from lade_jax._state import Array, Phase, State, Walker, evaluation_limit, update

Objective = Callable[[Array], Any]
BLOCK = 16


class Tick(NamedTuple):
    """What one tick leaves behind."""

    point: Array
    value: Array  # −∞ unless the point was evaluated and has a finite value
    throw: Array  # the squared distance from the walker, ∞ unless the point was evaluated
    evaluations: Array
    generation: Array
    walker_value: Array


def evaluate_block(objective: Objective, state: State) -> State:
    """Give the run `BLOCK` ticks."""
    state, moves = draw(state)
    resolution = jnp.finfo(float).eps

    def tick(walker: Walker, move: Array) -> tuple[Walker, Tick]:
        nonlocal resolution
        point, active = propose(state, walker, move)
        value = jnp.asarray(objective(decode(state.bounds, point)))
        resolution = resolution_of(value.dtype)
        return charge(state, walker, point, value.reshape(()), active)

    walker, ticks = jax.lax.scan(tick, state.walker, moves)
    return record(state, walker, ticks, resolution)


def resolution_of(dtype: Any) -> Any:
    """The relative rounding error of an objective that returns `dtype`."""
    return jnp.finfo(dtype if jnp.issubdtype(dtype, jnp.floating) else float).eps


def decode(bounds: Array, point: Array) -> Array:
    """From the unit box to the problem's. Rounding never leaves the box nor misses its walls."""
    lower, upper = bounds[:, 0], bounds[:, 1]
    return jnp.where(point >= 1, upper, jnp.minimum(lower + point * (upper - lower), upper))


def draw(state: State) -> tuple[State, Array]:
    """For each tick of a block, a move in units of the walker's reach; (BLOCK, D)."""
    walker, dim = state.walker, len(state.walker.x)
    # Flat arrays, as XLA vectorises only the last axis and D may be 1.
    ticks, axes = np.divmod(np.arange(BLOCK * dim, dtype=np.int32), dim)
    stream, words = random.words(state.stream, axes.shape)
    shared_words, ordinals = random.words_at(stream, ticks + 1), walker.count + ticks
    moves = hill_valley.fractions(walker, ordinals)
    if state.plus is None:
        moves = jnp.where(walker.phase == Phase.REFINE, random.as_normal(words), moves)
    directions = exploration.directions(words, shared_words, axes, ordinals, dim, state.params)
    moves = jnp.where(walker.phase == Phase.EXPLORE, directions, moves)
    stream = jnp.where(walker.busy, random.skip(stream, BLOCK), state.stream)
    moves = materialise(moves).reshape(BLOCK, dim)
    if state.listed is not None:
        moves = jnp.where(walker.phase > Phase.DONE, state.listed.points, moves)
    return update(state, stream=stream), moves


def propose(state: State, walker: Walker, move: Array) -> tuple[Array, Array]:
    """The point of this tick, and whether it is to be evaluated."""
    explores = walker.phase == Phase.EXPLORE
    reach = jnp.where(walker.phase == Phase.REFINE, walker.step, walker.far_end - walker.x)
    reach = jnp.where(explores, exploration.virtual_range(walker), reach)
    point = materialise(jnp.clip(walker.x + move * reach, 0, 1))
    return point, walker.busy & ~(explores & exploration.is_forbidden(state, walker, point))


def charge(
    state: State, walker: Walker, point: Array, value: Array, active: Array
) -> tuple[Walker, Tick]:
    """The gate for every evaluation: if `active`, charge the budget and hand the value on."""
    value = value.astype(float)
    value = jnp.where(active & jnp.isfinite(value), value, -jnp.inf)
    throw = jnp.where(active, sum((point - walker.x) ** 2), jnp.inf)
    walker = update(walker, evaluations=walker.evaluations + active)
    moved = hill_valley.advance(walker, value)
    if state.plus is None:  # the preset `plus` has no LSS
        refined = refinement.advance(walker, point, value, state.params)
        moved = select(walker.phase == Phase.REFINE, refined, moved)
    explored = exploration.advance(walker, point, value, active, state.params)
    moved = select(walker.phase == Phase.EXPLORE, explored, moved)
    can_pay = walker.evaluations < evaluation_limit(state.ledger, walker.phase)
    walker = select(walker.busy, update(moved, busy=moved.busy & can_pay), walker)
    return walker, Tick(point, value, throw, walker.evaluations, walker.count, walker.value)


def uneventful_values(walker: Walker) -> tuple[Array, Array]:
    """A range [low, high) of values that all leave the walker's next points the same."""
    tests_valley = (walker.phase != Phase.EXPLORE) & (walker.phase != Phase.REFINE)
    low = jnp.where(tests_valley, walker.floor, -jnp.inf)
    return low, jnp.where(tests_valley, jnp.inf, walker.value)


def record(state: State, walker: Walker, ticks: Tick, resolution: Any) -> State:
    """Enter a block in the best, the worst, the history and the lifetime's trace."""
    ledger, lifetime = state.ledger, state.lifetime
    top = jnp.argmax(ticks.value)
    is_record = ticks.value[top] > ledger.best
    finite_values = jnp.where(jnp.isfinite(ticks.value), ticks.value, jnp.inf)
    ledger = update(
        ledger,
        best=jnp.maximum(ledger.best, ticks.value[top]),
        best_x=jnp.where(is_record, ticks.point[top], ledger.best_x),
        best_at=jnp.where(is_record, ticks.evaluations[top], ledger.best_at),
        worst=jnp.minimum(ledger.worst, finite_values.min()),
        resolution=resolution,
        ticks=ledger.ticks + BLOCK * (walker.phase != Phase.DONE),
    )
    explores, size = walker.phase == Phase.EXPLORE, len(lifetime.trace)
    places = jnp.where(explores, ticks.generation % size, size).astype(jnp.uint32)
    is_first = explores & (state.walker.count == 0)
    lifetime = update(
        lifetime,
        trace=lifetime.trace.at[places].set(ticks.walker_value, mode="drop"),
        start_value=jnp.where(is_first, ticks.value[0], lifetime.start_value),
    )
    if state.listed is not None:
        state = update(state, listed=update(state.listed, values=ticks.value))
    retained = history.record(state.history, ticks.point, ticks.value, ticks.throw, state.params.sd)
    return update(state, walker=walker, ledger=ledger, lifetime=lifetime, history=retained)
