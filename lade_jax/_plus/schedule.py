"""Which lifetime is next: a bandit, whose arms are the ways to begin one.

The arm with the most finds for each evaluation goes next. Each is credited with a fraction of a
find that it has not made, so that none is given up for good, and so that the priors divide the
budget once nothing is found any more.
"""

import jax.numpy as jnp
import numpy as np

from lade_jax._batching.records import Array, amend
from lade_jax._core import fitness
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._plus import revisits
from lade_jax._plus.state import Arm, Kind, PlusState

# For each arm: its kind, its prior, and the optima and local peaks that it needs to start from.
_KINDS, _PRIORS, _OPTIMA_NEEDED, _LEADS_NEEDED = map(np.array, zip(
    (Kind.EXPLORE, 0.3, 0, 0),  # wide
    (Kind.EXPLORE, 0.2, 0, 0),  # local
    (Kind.RESTART, 1.0, 0, 0),  # remote
    (Kind.RESTART, 0.35, 2, 0),  # close
    (Kind.REVISIT, 2.5, 0, 1),  # narrow
    (Kind.REVISIT, 0.8, 1, 1),  # wide
    (Kind.JUMP, 0.4, 0, 3),  # uphill
    (Kind.JUMP, 0.1, 3, 0),  # exact
    (Kind.JUMP, 0.3, 2, 0),  # rough
    strict=True,
))  # fmt: skip
_NOVELTY_RATE = 0.07
_LEAST_NOVELTY = 0.07


def choose(state: PlusState) -> PlusState:
    """Charge the last lifetime to its arm, and pick the arm with the highest yield."""
    schedule, params = state.schedule, state.params
    # A lifetime with nothing to evaluate still takes a block. Were it free, it would keep its turn.
    cost = jnp.maximum(state.walker.evaluations - schedule.evaluations, BLOCK)
    optima = jnp.sum(table.is_optimum(state.peaks), dtype=jnp.int32)
    is_last = jnp.arange(len(Arm)) == schedule.arm
    has_found = (optima > schedule.optima) | ~fitness.is_best(state, schedule.best)
    costs = schedule.costs + cost * is_last
    # Finds fade as an arm goes on spending, since each leaves fewer for it to find.
    finds = schedule.finds * (schedule.costs / costs) ** params.forgetting + has_found * is_last
    # In many dimensions only restarts get far.
    priors = _PRIORS * max(len(state.peaks.x) / 10, 1) ** (_KINDS == Kind.RESTART)
    hopes = params.optimism * priors * schedule.novelty**2
    is_on = jnp.array([True, params.use_restarts, params.use_revisits, params.use_jumps])
    can_start = (optima >= _OPTIMA_NEEDED) & (revisits.candidates(state).sum() >= _LEADS_NEEDED)
    arm = table.least(costs / (finds + hopes), is_on[_KINDS] & can_start)
    return amend(
        state,
        "schedule",
        arm=arm,
        kind=jnp.array(_KINDS)[arm],
        evaluations=state.walker.evaluations,
        optima=optima,
        best=state.ledger.best,
        costs=costs,
        finds=finds,
    )


def note_novelty(state: PlusState, is_news: Array, is_trapped: Array) -> PlusState:
    """Lower the hopes of an arm whose strategies keep ending on known peaks.

    On a smooth landscape they slide into the same few wide basins, which LADE's own lifetimes
    avoid by their taboo regions.
    """
    schedule = state.schedule
    # A restart that an optimum draws in is not wasted: repulsion learns from it.
    is_novel = jnp.where(schedule.kind == Kind.RESTART, ~is_trapped, is_news)
    rates = _NOVELTY_RATE * (jnp.arange(len(Arm)) == schedule.arm) * (_KINDS != Kind.EXPLORE)
    novelty = schedule.novelty + rates * (is_novel - schedule.novelty)
    return amend(state, "schedule", novelty=jnp.maximum(novelty, _LEAST_NOVELTY))
