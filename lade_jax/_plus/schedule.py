"""Which kind of lifetime is next. Each has a share of the budget, and more while it finds."""

import jax.numpy as jnp

from lade_jax._batching.records import Array, amend
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._plus import novelty, revisits
from lade_jax._plus.state import Kind, PlusState

# A kind's bonus halves when its wait for an optimum is this share of all that it spent before.
_PATIENCE = 0.25


def choose(state: PlusState) -> PlusState:
    """Charge the last lifetime to its kind, and pick the kind that is furthest behind."""
    schedule, params, peaks = state.schedule, state.params, state.peaks
    # A lifetime with nothing to evaluate still takes a block. Were it free, it would keep its turn.
    cost = jnp.maximum(state.walker.evaluations - schedule.evaluations, BLOCK)
    optima = jnp.sum(table.is_optimum(peaks), dtype=jnp.int32)
    was_last = jnp.arange(len(Kind)) == schedule.kind
    spent = schedule.spent + was_last * cost
    spent_at_find = jnp.where(was_last & (optima > schedule.optima), spent, schedule.spent_at_find)
    shares = jnp.array(
        [params.explore_share, params.restart_share, params.revisit_share, params.jump_share]
    )
    weights = (shares + params.find_bonus * _luck(spent, spent_at_find)) * novelty.factors(state)
    clock = schedule.clock + was_last * cost / weights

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
        # A kind that cannot run is kept level, or it would later take many turns in a row.
        clock=jnp.maximum(clock, clock[kind]),
        evaluations=state.walker.evaluations,
        optima=optima,
        spent=spent,
        spent_at_find=spent_at_find,
    )


def _luck(spent: Array, spent_at_find: Array) -> Array:
    """Near 1 while finds keep coming at their usual cost, and near 0 once they have dried up."""
    return 1 / (1 + ((spent - spent_at_find) / (_PATIENCE * spent_at_find + 1)) ** 4)
