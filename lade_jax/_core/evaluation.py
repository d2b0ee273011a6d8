"""Evaluations, in blocks of ticks. In a tick each run of a batch evaluates at most one point.

Runs do not wait for each other: in one tick some explore, some refine and some test for a
valley. A run whose phase ends rests until the end of the block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name

from lade_jax._batching.records import Array, update
from lade_jax._batching.vmap_rules import packed_scan, select
from lade_jax._core.state import Phase, Run, State, Walker, evaluation_limit

Objective = Callable[[Array], Any]
BLOCK = 16


class Trial(NamedTuple):
    """What one tick leaves behind."""

    point: Array
    value: Array  # −∞ unless the point was evaluated and has a finite value
    throw: Array  # the squared distance from the walker, ∞ unless the point was evaluated
    evaluations: Array
    generation: Array
    walker_value: Array


class Tick(NamedTuple):
    """How a preset spends its ticks. Within a block only the walker changes.

    Attributes:
        draw: `state` → the state, changed only in its stream, and a move for each tick of a
            block, (BLOCK, D).
        propose: `state, walker, move` → the point, and whether to evaluate it.
        advance: `state, walker, point, value, evaluated` → the walker after it.
        uneventful_values: `walker` → a range [low, high) of values that all leave its next
            points the same.
        record: `state, trials` → the state with the block entered in the preset's own parts.
    """

    draw: Callable[[Any], tuple[Any, Array]]
    propose: Callable[[Any, Walker, Array], tuple[Array, Array]]
    advance: Callable[[Any, Walker, Array, Array, Array], Walker]
    uneventful_values: Callable[[Walker], tuple[Array, Array]]
    record: Callable[[Any, Trial], Any]


def evaluate_block(tick: Tick, objective: Objective, state: Run) -> Run:
    """Give the run `BLOCK` ticks."""
    state, moves = tick.draw(state)
    resolution = jnp.finfo(float).eps  # the relative rounding error of the objective's values

    def one_tick(walker: Walker, move: Array) -> tuple[Walker, Trial]:
        nonlocal resolution
        point, active = tick.propose(state, walker, move)
        # A label, which compiles to nothing. By it `lade bench` counts a rival that calls `run`.
        active = checkpoint_name(active, "lade_is_charged")
        value = jnp.asarray(objective(decode(state.bounds, point)))
        if jnp.issubdtype(value.dtype, jnp.floating):
            resolution = jnp.finfo(value.dtype).eps
        return charge(tick, state, walker, point, value.reshape(()), active)

    walker, trials = packed_scan(one_tick, state.walker, moves)
    return record(tick, state, walker, trials, resolution)


def decode(bounds: Array, point: Array) -> Array:
    """From the unit box to the problem's. Rounding never leaves the box nor misses its walls."""
    lower, upper = bounds[:, 0], bounds[:, 1]
    return jnp.where(point >= 1, upper, jnp.minimum(lower + point * (upper - lower), upper))


def charge(
    tick: Tick, state: State, walker: Walker, point: Array, value: Array, active: Array
) -> tuple[Walker, Trial]:
    """The gate for every evaluation: if `active`, charge the budget and hand the value on."""
    value = value.astype(float)
    value = jnp.where(active & jnp.isfinite(value), value, -jnp.inf)
    throw = jnp.where(active, sum((point - walker.x) ** 2), jnp.inf)
    walker = update(walker, evaluations=walker.evaluations + active)
    moved = tick.advance(state, walker, point, value, active)
    can_pay = walker.evaluations < evaluation_limit(state.ledger, walker.phase)
    walker = select(walker.busy, update(moved, busy=moved.busy & can_pay), walker)
    return walker, Trial(point, value, throw, walker.evaluations, walker.count, walker.value)


def record(tick: Tick, state: Run, walker: Walker, trials: Trial, resolution: Any) -> Run:
    """Enter a block in the ledger, and in the preset's own parts."""
    ledger = state.ledger
    top = jnp.argmax(trials.value)
    is_record = trials.value[top] > ledger.best
    finite_values = jnp.where(jnp.isfinite(trials.value), trials.value, jnp.inf)
    ledger = update(
        ledger,
        best=jnp.maximum(ledger.best, trials.value[top]),
        best_x=jnp.where(is_record, trials.point[top], ledger.best_x),
        best_at=jnp.where(is_record, trials.evaluations[top], ledger.best_at),
        worst=jnp.minimum(ledger.worst, finite_values.min()),
        resolution=resolution,
        ticks=ledger.ticks + BLOCK * (walker.phase != Phase.DONE),
    )
    return update(tick.record(state, trials), walker=walker, ledger=ledger)
