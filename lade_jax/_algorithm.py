"""Algorithm 4: what a run does between its blocks of evaluations."""

from lade_jax import _copies as copies
from lade_jax import _distinction as distinction
from lade_jax import _potential_regions as potential_regions
from lade_jax import _refinement as refinement
from lade_jax import _regions as regions
from lade_jax import _restarting as restarting
from lade_jax._batching import when
from lade_jax._plus import algorithm as plus
from lade_jax._state import Phase, State, enter, has_ended


def move_on(state: State) -> State:
    """Carry each run whose phase has ended to the next phase that needs evaluations."""
    if state.plus is not None:
        return plus.move_on(state)
    state = when(has_ended(state, Phase.EXPLORE), distinction.distinguish, state)  # PDM
    state = when(has_ended(state, Phase.HILL_VALLEY), _file_and_plan, state)
    state = when(has_ended(state, Phase.REFINE), refinement.next_peak, state)  # LSS
    state = when(has_ended(state, Phase.SURVEY), _survey, state)  # PRSS
    state = when(has_ended(state, Phase.COMPARE), copies.compare_next, state)
    return when(has_ended(state, Phase.RESTART), _restart, state)  # PORDS, SDS, then PEP


def _file_and_plan(state: State) -> State:
    return refinement.plan(potential_regions.mark_if_done(distinction.file_peak(state)))


def _survey(state: State) -> State:
    state = when(refinement.has_satellites(state), refinement.absorb_satellites, state)
    return enter(regions.simulate(state), Phase.COMPARE)


def _restart(state: State) -> State:
    state = restarting.close_lifetime(state)
    state = when(potential_regions.is_possible(state), potential_regions.restart, state)
    state = when(state.walker.phase == Phase.RESTART, restarting.at_random, state)
    return restarting.finish_if_spent(state)
