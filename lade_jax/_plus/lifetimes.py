"""LADE's own lifetimes, as `plus` starts and ends them.

With a first range as wide as the box, a lifetime is drawn to the wide basins, and in time their
taboo regions cover the narrow peaks beside them. A local one climbs whatever it starts on.

A peak that may be global goes at once to an evolution strategy, in place of LSS. The strategy
finishes in one go, follows narrow valleys, and soon shows a local peak for what it is.
"""

import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import amend, read, update
from lade_jax._batching.vmap_rules import select
from lade_jax._core.state import Phase, enter
from lade_jax._paper import distinction, exploration, restarting
from lade_jax._plus import filing, strategy
from lade_jax._plus.state import Arm, PlusState

# SDS starves a subspace that holds more known optima than the others, whatever else it hides.
# Jumps fill a lattice early enough for that to matter, so some lifetimes keep the whole box.
_SUBSPACE_SHARE = 0.5
_LOCAL_RANGE = 1 / 32, 1 / 4  # in box widths
_LOCAL_HALVINGS = 3  # enough to tell whether its peak is new
_FIRST_SIGMA = 0.04  # of the strategy, over the lifetime's last range


def begin(state: PlusState) -> PlusState:
    """Start one at a random point of the box or of a subspace, widely or locally."""
    stream, reach = random.uniform(state.stream)
    stream, place = random.uniform(stream, state.walker.x.shape)
    state = restarting.at_random(update(state, stream=stream), _SUBSPACE_SHARE)
    lower, upper = state.walker.lower, state.walker.upper
    x = lower + place * (upper - lower)
    local = exploration.begin(state, x, random.log_between(reach, *_LOCAL_RANGE), lower, upper)
    local = amend(local, "walker", level=state.params.halvings - _LOCAL_HALVINGS)
    return select(state.schedule.arm == Arm.LOCAL_LIFETIME, local, state)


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
    # A known peak's region grows when it has failed to keep a lifetime out. That cannot be said
    # if the lifetime ignored the regions.
    is_surveyed = distinction.has_new_peak(state) | walker.obeys_taboo
    state, added = distinction.file_peak(state)
    state = filing.note(state, added, filing.COARSE, False)
    quick = strategy.begin(state, walker.x, _FIRST_SIGMA * walker.step, params.give_up_near)
    quick = amend(
        quick, "incumbent", x=walker.x, value=walker.value, obtained_at=walker.obtained_at
    )
    return select(refines, quick, enter(state, jnp.where(is_surveyed, Phase.SURVEY, Phase.COMPARE)))
