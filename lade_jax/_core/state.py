"""The state of one run. Points are in the unit box, and the engine maximises.

In the shapes, D is the dimension and P the capacity for peaks. Tables keep their entries
along the last axis, which is the one that vectorises.
"""

import enum
from typing import Any, TypeVar

import jax.numpy as jnp

from lade_jax._core.records import Array, amend, pytree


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

    phase: Array
    busy: Array  # it wants more evaluations in this phase
    x: Array  # (D,)
    value: Array
    obtained_at: Array  # the evaluation that gave `x`
    step: Array  # R in PEP, σ in LSS
    stalls: Array
    level: Array  # halvings in PEP, completed searches in LSS
    count: Array  # generations or samples so far in this phase
    quota: Array  # the samples it may take, outside PEP
    redraws: Array
    blocked_at: Array  # the last generation that met a taboo region or a subspace's wall
    lower: Array  # (D,)
    upper: Array  # (D,)
    obeys_taboo: Array
    far_end: Array  # (D,), of a hill-valley test
    floor: Array  # a value below this is a valley
    saw_valley: Array
    evaluations: Array


@pytree
class Ledger:
    """What all the evaluations of a run add up to."""

    budget: Array
    search_limit: Array  # the rest of the budget is held back to tell the last peaks apart
    best_x: Array  # (D,)
    best: Array
    best_at: Array
    worst: Array
    typical: Array  # the upper quartile of the values at random starts
    start_values: Array  # those values, padded with −∞
    resolution: Array  # the relative rounding error of the objective's values
    ticks: Array  # slots in which the run could have evaluated


@pytree
class Lifetime:
    """What is known of the current lifetime."""

    number: Array
    completed: Array  # how many lifetimes the budget did not cut short
    trace: Array  # the individual's value by generation, a ring
    start_value: Array
    started_at_random: Array
    is_global: Array  # the verdict of Algorithm 2
    is_settled: Array  # it ended on a summit, not against a wall or the budget
    peak: Array  # the index of the peak it located, or −1


@pytree
class Peaks:
    """The lists P and GP, as one padded table."""

    used: Array  # (P,)
    is_global: Array  # (P,), the members of GP
    is_settled: Array  # (P,)
    x: Array  # (D, P)
    value: Array  # (P,)
    obtained_at: Array  # (P,)
    centre: Array  # (D, P), where it was first located
    centre_value: Array  # (P,)
    half_widths: Array  # (D, P), PD
    identity: Array  # (P,), shared by the copies of one optimum; −1 until compared
    is_copy: Array  # (P,)
    current: Array  # the peak being refined or compared, or −1
    rival: Array  # the peak it is compared with
    identities: Array  # how many were given out
    dropped: Array  # entries lost to a full table
    dropped_optima: Array  # those among them that were as good as the best, and no known copy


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
    decisions: Array  # (lifetimes, D + 2): where each ended, its value and the verdict


Run = TypeVar("Run", bound=State)


def enter(state: Run, phase: Any, busy: Any = False, **walker: Any) -> Run:
    """Move on to a phase; with `busy`, to one that evaluates, as far as the budget goes."""
    busy = busy & (state.walker.evaluations < evaluation_limit(state.ledger, phase))
    return amend(state, "walker", phase=phase, busy=busy, count=0, **walker)


def has_ended(state: State, phase: int) -> Array:
    """Whether the run is in `phase` and wants no more evaluations there."""
    return (state.walker.phase == phase) & ~state.walker.busy


def evaluation_limit(ledger: Ledger, phase: Any) -> Array:
    """How far a phase may spend."""
    return jnp.where(phase == Phase.COMPARE, ledger.budget, ledger.search_limit)
