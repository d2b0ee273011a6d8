"""Algorithm 4: what a run does between its blocks of evaluations."""

import jax
import jax.numpy as jnp

from lade_jax import _copies as copies
from lade_jax import _distinction as distinction
from lade_jax import _exploration as exploration
from lade_jax import _potential_regions as potential_regions
from lade_jax import _random as random
from lade_jax import _refinement as refinement
from lade_jax import _regions as regions
from lade_jax import _subspaces as subspaces
from lade_jax._batching import when
from lade_jax._state import Array, Phase, State, enter, update


def move_on(state: State) -> State:
    """Carry each run whose phase has ended to the next phase that needs evaluations."""
    state = when(_ended(state, Phase.EXPLORE), distinction.distinguish, state)  # PDM
    state = when(_ended(state, Phase.HILL_VALLEY), _file_and_plan, state)
    state = when(_ended(state, Phase.REFINE), refinement.next_peak, state)  # LSS
    state = when(_ended(state, Phase.SURVEY), _survey, state)  # PRSS
    state = when(_ended(state, Phase.COMPARE), copies.compare_next, state)
    return when(_ended(state, Phase.RESTART), _restart, state)  # PORDS, SDS, then PEP


def _ended(state: State, phase: Phase) -> Array:
    return (state.walker.phase == phase) & ~state.walker.busy


def _file_and_plan(state: State) -> State:
    return refinement.plan(potential_regions.mark_if_done(distinction.file_peak(state)))


def _survey(state: State) -> State:
    state = when(refinement.has_satellites(state), refinement.absorb_satellites, state)
    return enter(regions.simulate(state), Phase.COMPARE)


def _restart(state: State) -> State:
    ledger, spent = state.ledger, state.walker.evaluations
    # What the last comparisons left of their reserve goes to one more lifetime.
    limit = jnp.where(spent >= ledger.search_limit, ledger.budget, ledger.search_limit)
    state = update(
        state,
        ledger=update(ledger, search_limit=limit),
        lifetime=update(state.lifetime, number=state.lifetime.number + 1),
    )
    state = when(potential_regions.is_possible(state), potential_regions.restart, state)
    state = when(state.walker.phase == Phase.RESTART, _restart_at_random, state)
    phase = jnp.where(spent >= ledger.budget, Phase.DONE, state.walker.phase)
    return update(state, walker=update(state.walker, phase=phase))


def _restart_at_random(state: State) -> State:
    """Steps 9 to 12: anywhere in a subspace, or anywhere in the box."""
    peaks, origin = state.peaks, jnp.zeros_like(state.walker.x)
    stream, luck = random.uniform(state.stream)
    divides = luck < subspaces.probability(state)
    stream, lower, upper = jax.lax.cond(
        divides,
        lambda: subspaces.choose(stream, peaks.x, peaks.is_global),
        lambda: (stream, origin, origin + 1),
    )
    heeds_regions = state.params.use_regions & (jnp.min(upper - lower) >= subspaces.NARROW)
    stream, x, is_free = exploration.random_start(
        update(state, stream=stream), lower, upper, heeds_regions
    )
    lifetime = update(state.lifetime, in_potential_region=False, started_at_random=True)
    state = update(state, stream=stream, lifetime=lifetime)
    return exploration.begin(state, x, 1.0, lower, upper, obeys_taboo=heeds_regions & is_free)
