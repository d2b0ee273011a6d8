"""Algorithm 4, Steps 1 and 9 to 12, and the end of the budget: from one lifetime to the next."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, Sizes, amend, update
from lade_jax._core.state import Phase, State, has_ended
from lade_jax._paper import exploration, history, subspaces, taboo
from lade_jax._paper.state import Lade, LadeState

_START_DRAWS = 16


def next_lifetime(state: Lade, begin: Callable[[Lade, Array], Lade]) -> Lade:
    """If a lifetime is over, count it and `begin(state, is_over)` another, or end the run."""
    is_over = has_ended(state, Phase.RESTART)
    ledger, spent = state.ledger, state.walker.evaluations
    # What the last comparisons left of their reserve goes to one more lifetime.
    limit = jnp.where(is_over & (spent >= ledger.search_limit), ledger.budget, ledger.search_limit)
    state = amend(state, "ledger", search_limit=limit)
    state = begin(amend(state, "lifetime", number=state.lifetime.number + is_over), is_over)
    phase = jnp.where(is_over & (spent >= ledger.budget), Phase.DONE, state.walker.phase)
    return amend(state, "walker", phase=phase)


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
    # The start is the first of a few draws that is outside the taboo regions. If there is none,
    # the lifetime ignores the regions.
    stream, draws = random.uniform(stream, (_START_DRAWS, len(lower)))
    points = lower + draws * (upper - lower)
    is_free = ~(heeds_regions & taboo.covers_each(state.taboo, points))
    x, obeys_taboo = points[jnp.argmax(is_free)], heeds_regions & is_free.any()
    state = amend(update(state, stream=stream), "lifetime", started_at_random=True)
    return exploration.begin(state, x, 1.0, lower, upper, obeys_taboo)


def first_lifetime(state: State, sizes: Sizes) -> LadeState:
    """Step 1: start at the run's random point, with no history and no regions."""
    started = LadeState(
        **vars(state),
        history=history.empty(sizes["D"], sizes["history"]),
        taboo=taboo.empty(sizes["D"], sizes["P"]),
    )
    return exploration.begin(started, state.ledger.best_x, 1.0)
