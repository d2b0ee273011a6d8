"""Algorithm 4, Steps 1 and 9 to 12, and the end of the budget: from one lifetime to the next."""

import jax
import jax.numpy as jnp

from lade_jax._core import random
from lade_jax._core.parameters import Config
from lade_jax._core.records import update
from lade_jax._core.state import Phase, State
from lade_jax._paper import exploration, history, subspaces, taboo
from lade_jax._paper.state import Lade, LadeState


def close_lifetime(state: Lade) -> Lade:
    """Count the lifetime. What the last comparisons left of their reserve goes to one more."""
    ledger, spent = state.ledger, state.walker.evaluations
    limit = jnp.where(spent >= ledger.search_limit, ledger.budget, ledger.search_limit)
    return update(
        state,
        ledger=update(ledger, search_limit=limit),
        lifetime=update(state.lifetime, number=state.lifetime.number + 1),
    )


def finish_if_spent(state: Lade) -> Lade:
    """End the run if its budget is gone."""
    walker = state.walker
    phase = jnp.where(walker.evaluations >= state.ledger.budget, Phase.DONE, walker.phase)
    return update(state, walker=update(walker, phase=phase))


def at_random(state: Lade, subspace_share: float = 1.0) -> Lade:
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
    lifetime = update(state.lifetime, started_at_random=True)
    state = update(state, stream=stream, lifetime=lifetime)
    return exploration.begin(state, x, 1.0, lower, upper, obeys_taboo=heeds_regions & is_free)


def first_lifetime(state: State, config: Config) -> LadeState:
    """Step 1: start at the run's random point, with no history and no regions."""
    dim = len(state.bounds)
    started = LadeState(
        **vars(state),
        history=history.empty(dim, config.history_size),
        taboo=taboo.empty(dim, config.peaks_for(dim)),
    )
    return exploration.begin(started, state.ledger.best_x, 1.0, 0.0, 1.0, obeys_taboo=False)
