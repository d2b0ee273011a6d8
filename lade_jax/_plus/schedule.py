"""Which kind of lifetime comes next. Each has a share of the budget, which grows with its finds."""

import jax.numpy as jnp

from lade_jax._core import peaks as table
from lade_jax._core.records import Array, amend
from lade_jax._plus import novelty, revisits
from lade_jax._plus.state import Kind, PlusState

_MEMORY = 0.1  # of the budget: the time in which a find fades to 1/e
# Restarts' bonus is halved when they have found nothing for this share of what their finds cost.
_PATIENCE = 0.4


def choose(state: PlusState) -> PlusState:
    """Charge the last lifetime to its kind, and pick the kind that is furthest behind."""
    schedule, params, peaks = state.schedule, state.params, state.peaks
    cost = state.walker.evaluations - schedule.evaluations
    optima = jnp.sum(table.is_optimum(peaks), dtype=jnp.int32)
    was_last = jnp.arange(len(Kind)) == schedule.kind
    finds = schedule.finds * jnp.exp(-cost / (_MEMORY * state.ledger.budget))
    finds += was_last * jnp.maximum(optima - schedule.optima, 0)
    spent = schedule.restarts_spent + was_last[Kind.RESTART] * cost
    has_paid = was_last[Kind.RESTART] & (optima > schedule.optima)
    spent_at_find = jnp.where(has_paid, spent, schedule.restarts_spent_at_find)
    shares = jnp.array(
        [
            params.explore_share,
            params.restart_share * (1 + params.restart_bonus * _luck(spent, spent_at_find)),
            params.revisit_share,
            params.jump_share,
        ]
    )
    weights = shares * (1 + params.use_yield * finds) * novelty.factors(state)
    # The 1 moves the clock on even after a lifetime that found nothing to evaluate.
    clock = schedule.clock + was_last * (cost + 1) / weights

    is_open = jnp.array(
        [
            True,
            params.use_restarts,
            params.use_revisits & revisits.candidates(state).any(),
            params.use_jumps & (jnp.sum(state.notes.is_converged) >= 3),
        ]
    )
    kind = table.least(clock, is_open)
    return amend(
        state,
        "schedule",
        kind=kind,
        clock=jnp.maximum(clock, clock[kind]),  # a closed kind saves up nothing
        finds=finds,
        evaluations=state.walker.evaluations,
        optima=optima,
        restarts_spent=spent,
        restarts_spent_at_find=spent_at_find,
    )


def _luck(spent: Array, spent_at_find: Array) -> Array:
    """Near 1 while finds keep coming at their usual cost, and near 0 once they have dried up."""
    return 1 / (1 + ((spent - spent_at_find) / (_PATIENCE * spent_at_find.astype(float) + 1)) ** 4)
