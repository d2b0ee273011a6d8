"""Algorithm 4, Steps 9 to 12, and the end of the budget: from one lifetime to the next."""

import jax
import jax.numpy as jnp

from lade_jax import _exploration as exploration
from lade_jax import _random as random
from lade_jax import _subspaces as subspaces
from lade_jax._state import Phase, State, update


def close_lifetime(state: State) -> State:
    """Count the lifetime. What the last comparisons left of their reserve goes to one more."""
    ledger, spent = state.ledger, state.walker.evaluations
    limit = jnp.where(spent >= ledger.search_limit, ledger.budget, ledger.search_limit)
    return update(
        state,
        ledger=update(ledger, search_limit=limit),
        lifetime=update(state.lifetime, number=state.lifetime.number + 1),
    )


def finish_if_spent(state: State) -> State:
    """End the run if its budget is gone."""
    walker = state.walker
    phase = jnp.where(walker.evaluations >= state.ledger.budget, Phase.DONE, walker.phase)
    return update(state, walker=update(walker, phase=phase))


def at_random(state: State, subspace_share: float = 1.0) -> State:
    """Start a lifetime anywhere in a subspace, or anywhere in the box."""
    peaks, origin = state.peaks, jnp.zeros_like(state.walker.x)
    stream, luck = random.uniform(state.stream)
    divides = luck < subspace_share * subspaces.probability(state)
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
