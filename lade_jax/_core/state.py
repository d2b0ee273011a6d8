"""The state of one run. Points are in the unit box, and the engine maximises."""

import enum
from typing import Annotated, Any, TypeVar

import jax.numpy as jnp

from lade_jax._batching.records import (
    Array,
    Count,
    Counts,
    Flag,
    Flags,
    Point,
    Points,
    Real,
    Reals,
    amend,
    pytree,
    update,
)
from lade_jax._batching.vmap_rules import select
from lade_jax._workbench.mechanisms import Mechanisms
from lade_jax._workbench.trace import Log

_START_VALUES = 32


class Phase(enum.IntEnum):
    """Where a run is. Each run of a batch goes at its own pace.

    Every preset has these, and numbers its own apart from them. Checkpoints hold the numbers.
    """

    EXPLORE = 0
    HILL_VALLEY = 1
    SURVEY = 3
    COMPARE = 4
    RESTART = 5
    DONE = 6


@pytree
class Walker:
    """The part of a run that changes with every evaluation.

    It is the individual in PEP, the peak under refinement in LSS, and the near end of the
    segment in a hill-valley test.
    """

    phase: Count
    busy: Flag  # it wants more evaluations in this phase
    x: Point
    value: Real
    obtained_at: Count  # the evaluation that gave `x`
    step: Real  # R in PEP, σ in LSS
    stalls: Count
    level: Count  # halvings in PEP, completed searches in LSS
    count: Count  # generations or samples so far in this phase
    quota: Count  # the samples it may take, outside PEP
    redraws: Count
    blocked_at: Count  # the last generation that met a taboo region or a subspace's wall
    lower: Point
    upper: Point
    obeys_taboo: Flag
    far_end: Point  # of a hill-valley test
    floor: Real  # a value below this is a valley
    saw_valley: Flag
    evaluations: Count


@pytree
class Ledger:
    """What all the evaluations of a run add up to."""

    budget: Count
    search_limit: Count  # the rest of the budget is held back to tell the last peaks apart
    best_x: Point
    best: Real
    best_at: Count
    worst: Real
    typical: Real  # the upper quartile of the values at random starts
    start_values: Annotated[Array, float, _START_VALUES]  # those values, padded with −∞
    resolution: Real  # the relative rounding error of the objective's values
    ticks: Annotated[Array, jnp.int64]  # slots in which the run could have evaluated


@pytree
class Lifetime:
    """What is known of the current lifetime."""

    number: Count
    completed: Count  # how many lifetimes the budget did not cut short
    trace: Annotated[Array, float, "trace"]  # the individual's value by generation, a ring
    start_value: Real
    started_at_random: Flag
    is_global: Flag  # the verdict of Algorithm 2
    is_settled: Flag  # it ended on a summit, not against a wall or the budget
    peak: Count  # the index of the peak it located, or −1


@pytree
class Peaks:
    """The lists P and GP, as one padded table."""

    used: Flags
    is_global: Flags  # the members of GP
    is_settled: Flags
    x: Points
    value: Reals
    obtained_at: Counts
    centre: Points  # where it was first located
    centre_value: Reals
    half_widths: Points  # PD
    identity: Counts  # shared by the copies of one optimum; −1 until compared
    is_copy: Flags
    current: Count  # the peak being refined or compared, or −1
    rival: Count  # the peak it is compared with
    identities: Count  # how many were given out
    dropped: Count  # entries lost to a full table
    dropped_optima: Count  # those among them that were as good as the best, and no known copy


@pytree
class State:
    """A run in progress: a pytree of fixed shapes. Its fields are private; use `outcome`.

    Each preset has a subclass that adds its own parts.
    """

    params: Any  # the preset's
    bounds: Array  # (D, 2)
    stream: Array
    walker: Walker
    ledger: Ledger
    lifetime: Lifetime
    peaks: Peaks
    log: Log
    mechanisms: Mechanisms  # it has no arrays, and has hooks only while the run is stepped


Run = TypeVar("Run", bound=State)


def enter(state: Run, phase: Any, busy: Any = False, **walker: Any) -> Run:
    """Move on to a phase; with `busy`, to one that evaluates, as far as the budget goes."""
    busy = busy & (state.walker.evaluations < evaluation_limit(state.ledger, phase))
    return amend(state, "walker", phase=phase, busy=busy, count=0, **walker)


def accept(walker: Walker, is_accepted: Array, x: Array, value: Array) -> Walker:
    """Move the walker to the point just evaluated, if that `is_accepted`."""
    moved = update(walker, x=x, value=value, obtained_at=walker.evaluations)
    return select(is_accepted, moved, walker)


def has_ended(state: State, phase: int) -> Array:
    """Whether the run is in `phase` and wants no more evaluations there."""
    return (state.walker.phase == phase) & ~state.walker.busy


def evaluation_limit(ledger: Ledger, phase: Any) -> Array:
    """How far a phase may spend."""
    return jnp.where(phase == Phase.COMPARE, ledger.budget, ledger.search_limit)
