"""Algorithm 4, Steps 1 and 9 to 12, and the end of the budget: from one lifetime to the next."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, Sizes, amend, update
from lade_jax._core.branching import when
from lade_jax._core.state import Phase, State, has_ended
from lade_jax._paper import exploration, history, subspaces, taboo
from lade_jax._paper.state import Lade, LadeState
from lade_jax._workbench import trace
from lade_jax._workbench.mechanisms import consult

_START_DRAWS = 16
_BOX, _SUBSPACE, _POTENTIAL = map(trace.KINDS.index, ["box", "subspace", "potential region"])


def next_lifetime(state: Lade, begin: Callable[[Lade, Array], Lade]) -> Lade:
    """If a lifetime is over, count it and `begin(state, is_over)` another, or end the run."""
    is_over = has_ended(state, Phase.RESTART)
    ledger, spent = state.ledger, state.walker.evaluations
    # What the last comparisons left of their reserve goes to one more lifetime.
    limit = jnp.where(is_over & (spent >= ledger.search_limit), ledger.budget, ledger.search_limit)
    state = amend(state, "ledger", search_limit=limit)
    if trace.is_kept(state):
        state = when(is_over, trace.close, state)
    state = begin(amend(state, "lifetime", number=state.lifetime.number + is_over), is_over)
    if trace.is_kept(state) or state.mechanisms.start:
        state = when(is_over & (state.walker.phase == Phase.EXPLORE), _review_start, state)
    phase = jnp.where(is_over & (spent >= ledger.budget), Phase.DONE, state.walker.phase)
    return amend(state, "walker", phase=phase)


def _review_start(state: Lade) -> Lade:
    """Let the hook move the start of one of LADE's lifetimes, and note that in the trace."""
    walker, is_random = state.walker, state.lifetime.started_at_random
    kind = jnp.where(jnp.any(walker.upper - walker.lower < 1), _SUBSPACE, _BOX)
    if state.mechanisms.start:
        best = {"x": state.ledger.best_x, "value": state.ledger.best}
        x = consult("start", state, walker, walker.x, **best).clip(0, 1)
        # A start that has been moved out of its subspace has the whole box.
        stays = jnp.all(((walker.lower <= x) & (x <= walker.upper)) | (x == walker.x))
        lower, upper = jnp.where(stays, walker.lower, 0), jnp.where(stays, walker.upper, 1)
        state = amend(state, "walker", x=x, lower=lower, upper=upper)
    return trace.note(state, start=state.walker.x, kind=jnp.where(is_random, kind, _POTENTIAL))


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
