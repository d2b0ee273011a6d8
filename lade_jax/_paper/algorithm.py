"""Algorithm 4: what a run does between its blocks of evaluations."""

import jax.numpy as jnp

from lade_jax._core import copies
from lade_jax._core.branching import holds, when
from lade_jax._core.records import amend, update, write
from lade_jax._core.state import Phase, has_ended
from lade_jax._core.vmap_rules import select
from lade_jax._paper import distinction, potential_regions, refinement, regions, restarting
from lade_jax._paper.state import REFINE, PaperState


def move_on(state: PaperState) -> PaperState:
    """Carry each run whose phase has ended, first of all PEP (Step 3), to its next evaluations."""
    state = when(has_ended(state, Phase.EXPLORE), distinction.distinguish, state)  # 4: PDM
    state = when(has_ended(state, Phase.HILL_VALLEY), _file_and_plan, state)
    state = when(has_ended(state, REFINE), refinement.next_peak, state)  # 5: LSS
    absorbs = holds(has_ended(state, Phase.SURVEY), refinement.has_satellites, state)
    state = when(absorbs, lambda state: state, state, prepare=refinement.absorb_satellites)
    state = when(has_ended(state, Phase.SURVEY), regions.survey, state)  # 6: PRSS
    state = when(has_ended(state, Phase.COMPARE), copies.compare_next, state)
    return _restart(state)


def _file_and_plan(state: PaperState) -> PaperState:
    is_new = distinction.has_new_peak(state)
    state = distinction.file_peak(state)
    index = jnp.where(is_new, state.lifetime.peak, -1)
    sigma = state.params.sigma_initial
    state = update(
        state,
        refinement=write(state.refinement, index, sigma=sigma, stalls=0, searches=0),
        potential=write(state.potential, index, members=False, done=False),
        peak_modes=write(state.peak_modes, index, known=False, basis=False),
        global_modes=write(state.global_modes, index, known=False, basis=False),
    )
    return refinement.plan(potential_regions.mark_if_done(state))


def _restart(state: PaperState) -> PaperState:
    is_over = has_ended(state, Phase.RESTART)
    state = select(is_over, restarting.close_lifetime(state), state)
    # 7: PORDS
    is_possible = holds(is_over, potential_regions.is_possible, state)
    state = when(is_possible, potential_regions.restart, state, potential_regions.cluster_peaks)
    state = when(has_ended(state, Phase.RESTART), _at_random, state)  # 8 to 13: SDS
    return select(is_over, restarting.finish_if_spent(state), state)


def _at_random(state: PaperState) -> PaperState:
    return amend(restarting.at_random(state), "potential", is_current=False)
