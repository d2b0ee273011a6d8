"""Quick refinement: a peak that may be global goes at once to an evolution strategy.

It takes the place of LSS, which refines a little after each lifetime, in every direction alike.
The strategy finishes in one go, follows narrow valleys, and soon shows a local peak for what it is.
"""

import jax.numpy as jnp

from lade_jax._core.records import amend, read
from lade_jax._core.state import Phase, enter
from lade_jax._core.vmap_rules import select
from lade_jax._paper import distinction
from lade_jax._plus import filing, strategy
from lade_jax._plus.state import PlusState

_FIRST_SIGMA = 2e-4


def distinguish(state: PlusState) -> PlusState:
    """PDM, with the hill-valley test for global peaks too, so that no copy is refined."""
    return distinction.distinguish(state, test_global=True)


def file_and_refine(state: PlusState) -> PlusState:
    """File the peak of a LADE lifetime, and refine it if it was judged global."""
    walker, lifetime, params = state.walker, state.lifetime, state.params
    is_copy = (
        (walker.count > 0)
        & ~walker.saw_valley
        & read(state.notes.is_converged, lifetime.peak)
        & (walker.value <= read(state.peaks.value, lifetime.peak))
    )
    is_global = lifetime.is_global & ~is_copy
    refines = is_global & params.use_quick_refinement
    is_fine = walker.step < 0.5 ** (params.halvings - 1.0)  # a local lifetime stops sooner
    is_settled = lifetime.is_settled & is_fine & ~refines
    state = amend(state, "lifetime", is_global=is_global, is_settled=is_settled)
    # A region grows to keep lifetimes out, so one that ignores the regions gives no cause.
    is_surveyed = distinction.has_new_peak(state) | walker.obeys_taboo
    state, added = distinction.file_peak(state)
    state = filing.note(state, added, filing.COARSE, False)
    quick = strategy.begin(state, walker.x, _FIRST_SIGMA, params.give_up_near)
    quick = amend(
        quick, "incumbent", x=walker.x, value=walker.value, obtained_at=walker.obtained_at
    )
    return select(refines, quick, enter(state, jnp.where(is_surveyed, Phase.SURVEY, Phase.COMPARE)))
