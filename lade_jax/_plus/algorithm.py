"""What a run of the `plus` preset does between its blocks of evaluations."""

import functools
from collections.abc import Callable

import jax.numpy as jnp

from lade_jax._batching.records import Array
from lade_jax._core import copies
from lade_jax._core.branching import after, when
from lade_jax._core.state import Phase
from lade_jax._paper import regions, restarting
from lade_jax._plus import filing, jumps, lifetimes, restarts, revisits, schedule, strategy
from lade_jax._plus.state import Kind, PlusPhase, PlusState
from lade_jax._workbench import trace


def move_on(state: PlusState) -> PlusState:
    """Carry each run whose phase has ended to the next phase that needs evaluations."""
    state = after(Phase.EXPLORE, lifetimes.distinguish, state)
    state = after(Phase.HILL_VALLEY, lifetimes.file_and_refine, state)
    state = after(PlusPhase.FILE, filing.file_incumbent, state)
    state = after(Phase.SURVEY, regions.survey, state)
    state = after(Phase.COMPARE, copies.compare_next, state)
    state = restarting.next_lifetime(state, _restart)
    state = after(PlusPhase.JUMP, jumps.next_round, state)
    state = after(PlusPhase.LAUNCH, strategy.launch, state)
    return after(PlusPhase.EVOLVE, strategy.next_generation, state)


def _restart(state: PlusState, is_over: Array) -> PlusState:
    follows_up = state.params.use_jumps & (state.jumps.next_base >= 0)
    state = when(is_over & ~follows_up, schedule.choose, state)
    chosen = jnp.where(follows_up, Kind.JUMP, state.schedule.kind)
    for kind, way in zip(Kind, (lifetimes, restarts, revisits, jumps), strict=True):
        state = when(is_over & (chosen == kind), functools.partial(_begin, kind, way.begin), state)
    return state


def _begin(kind: Kind, begin: Callable[[PlusState], PlusState], state: PlusState) -> PlusState:
    state = begin(state)
    if kind == Kind.EXPLORE or not trace.is_kept(state):  # LADE's own are noted where they start
        return state
    start = state.incumbent.x if kind == Kind.JUMP else strategy.fold(state.strategy.mean)
    return trace.note(state, start=start, kind=kind)
