"""LADE's own lifetimes, as `plus` starts them: in the box or a subspace, widely or locally.

With a first range as wide as the box, a lifetime is drawn to the wide basins, and in time their
taboo regions cover the narrow peaks beside them. A local one climbs whatever it starts on.
"""

from lade_jax._core import random
from lade_jax._core.records import amend, update
from lade_jax._core.vmap_rules import select
from lade_jax._paper import exploration, restarting
from lade_jax._plus.state import PlusState

# SDS starves a subspace that holds more known optima than the others, whatever else it hides.
# Jumps fill a lattice early enough for that to matter, so some lifetimes keep the whole box.
_SUBSPACE_SHARE = 0.5
_LOCAL_RANGE = 1 / 32, 1 / 4  # in box widths
_LOCAL_HALVINGS = 3  # enough to tell whether its peak is new


def begin(state: PlusState) -> PlusState:
    """Start one at a random point."""
    stream, (luck, reach) = random.uniform(state.stream, (2,))
    stream, place = random.uniform(stream, state.walker.x.shape)
    state = restarting.at_random(update(state, stream=stream), _SUBSPACE_SHARE)
    lower, upper = state.walker.lower, state.walker.upper
    x = lower + place * (upper - lower)
    local = exploration.begin(
        state, x, random.log_between(reach, *_LOCAL_RANGE), lower, upper, obeys_taboo=False
    )
    local = amend(local, "walker", level=state.params.halvings - _LOCAL_HALVINGS)
    return select(luck < state.params.local_lifetimes, local, state)
