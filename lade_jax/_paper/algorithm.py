"""Algorithm 4: what a run does between its blocks of evaluations."""

from lade_jax._batching.records import Array, amend, update, write
from lade_jax._core import copies
from lade_jax._core.branching import after, holds, when
from lade_jax._core.state import Phase, has_ended
from lade_jax._paper import distinction, potential_regions, refinement, regions, restarting
from lade_jax._paper.state import REFINE, PaperState


def move_on(state: PaperState) -> PaperState:
    """Carry each run whose phase has ended, first of all PEP (Step 3), to its next evaluations."""
    state = after(Phase.EXPLORE, distinction.distinguish, state)  # 4: PDM
    state = after(Phase.HILL_VALLEY, _file_and_plan, state)
    state = after(REFINE, refinement.next_peak, state)  # 5: LSS
    absorbs = holds(has_ended(state, Phase.SURVEY), refinement.has_satellites, state)
    state = when(absorbs, lambda state: state, state, prepare=refinement.absorb_satellites)
    state = after(Phase.SURVEY, regions.survey, state)  # 6: PRSS
    state = after(Phase.COMPARE, copies.compare_next, state)
    return restarting.next_lifetime(state, _restart)


def _file_and_plan(state: PaperState) -> PaperState:
    state, index = distinction.file_peak(state)
    sigma = state.params.sigma_initial
    state = update(
        state,
        refinement=write(state.refinement, index, sigma=sigma, stalls=0, searches=0),
        potential=write(state.potential, index, members=False, done=False),
        peak_modes=write(state.peak_modes, index, known=False, basis=False),
        global_modes=write(state.global_modes, index, known=False, basis=False),
    )
    return refinement.plan(potential_regions.mark_if_done(state))


def _restart(state: PaperState, is_over: Array) -> PaperState:
    # 7: PORDS
    is_possible = holds(is_over, potential_regions.is_possible, state)
    state = when(is_possible, potential_regions.restart, state, potential_regions.cluster_peaks)
    return after(Phase.RESTART, _at_random, state)  # 8 to 13: SDS


def _at_random(state: PaperState) -> PaperState:
    return amend(restarting.at_random(state), "potential", is_current=False)
