"""What a run of the `plus` preset does between its blocks of evaluations."""

import jax.numpy as jnp

from lade_jax._core import copies
from lade_jax._core.branching import when
from lade_jax._core.state import Phase, has_ended
from lade_jax._core.vmap_rules import select
from lade_jax._paper import regions, restarting
from lade_jax._plus import (
    filing,
    jumps,
    lifetimes,
    refining,
    restarts,
    revisits,
    schedule,
    strategy,
)
from lade_jax._plus.state import Kind, PlusPhase, PlusState


def move_on(state: PlusState) -> PlusState:
    """Carry each run whose phase has ended to the next phase that needs evaluations."""
    state = when(has_ended(state, Phase.EXPLORE), refining.distinguish, state)
    state = when(has_ended(state, Phase.HILL_VALLEY), refining.file_and_refine, state)
    state = when(has_ended(state, PlusPhase.FILE), filing.file_incumbent, state)
    state = when(has_ended(state, Phase.SURVEY), regions.survey, state)
    state = when(has_ended(state, Phase.COMPARE), copies.compare_next, state)
    state = _restart(state)
    state = when(has_ended(state, PlusPhase.JUMP), jumps.next_round, state)
    state = when(has_ended(state, PlusPhase.LAUNCH), strategy.launch, state)
    return when(has_ended(state, PlusPhase.EVOLVE), strategy.next_generation, state)


def _restart(state: PlusState) -> PlusState:
    is_over = has_ended(state, Phase.RESTART)
    state = select(is_over, restarting.close_lifetime(state), state)
    follows_up = state.params.use_jumps & (state.jumps.next_base >= 0)
    state = when(is_over & ~follows_up, schedule.choose, state)
    chosen = jnp.where(follows_up, Kind.JUMP, state.schedule.kind)
    for kind, way in zip(Kind, (lifetimes, restarts, revisits, jumps), strict=True):
        state = when(is_over & (chosen == kind), way.begin, state)
    return select(is_over, restarting.finish_if_spent(state), state)
