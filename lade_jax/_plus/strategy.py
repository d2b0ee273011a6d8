"""An evolution strategy that learns the shape of its peak, and averages over ruggedness.

It is MA-ES (Beyer and Sendhoff, 2017), the form of CMA-ES that needs no matrix decomposition.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lade_jax import _listed as listed
from lade_jax import _peaks as table
from lade_jax import _random as random
from lade_jax import _standing as standing
from lade_jax._batching import materialise, select
from lade_jax._evaluation import BLOCK
from lade_jax._plus import repulsion
from lade_jax._plus.state import Lead, Strategy, amend
from lade_jax._state import Array, Phase, State, enter, update

_LARGEST_SIGMA = 0.3
_SMALLEST_SIGMA = 1e-16
# A generation is one block of evaluations, and its better half are the parents.
_WEIGHTS = np.maximum(np.log((BLOCK + 1) / 2 / np.arange(1, BLOCK + 1)), 0)
_WEIGHTS /= _WEIGHTS.sum()


def begin(state: State, mean: Array, sigma: Any, give_up: Any, lead: Lead | None = None) -> State:
    """Start a strategy. `lead` is a point to beat."""
    state = amend(
        state,
        "strategy",
        mean=mean,
        sigma=sigma,
        first_sigma=sigma,
        shape=jnp.eye(len(mean)),
        path=0.0,
        recent_gain=0.0,
        stalls=0,
        give_up=give_up,
        was_dropped=False,
    )
    state = amend(state, "lead", **(vars(lead) if lead else {"value": -jnp.inf}))
    return enter(state, Phase.LAUNCH)


def launch(state: State) -> State:
    """Note the known optima nearest to the start, so as to stop if it heads for one."""
    state = repulsion.note_landmarks(state, fold(state.plus.strategy.mean))
    return enter(state, Phase.EVOLVE, quota=0)


def next_generation(state: State) -> State:
    """Learn from the samples just evaluated, then draw more or end."""
    before, lead, walker = state.plus.strategy, state.plus.lead, state.walker
    values, is_first = listed.values(state), walker.quota == 0
    ranks = rank(state, values)
    strategy = select(is_first, before, _adapt(before, ranks))

    top = table.least(-values, jnp.isfinite(values))
    best = jnp.where(top >= 0, values[top], -jnp.inf)
    gain = jnp.where(jnp.isfinite(lead.value) & (best > lead.value), best - lead.value, 0.0)
    challenger = Lead(
        x=state.listed.points[top], value=best, obtained_at=listed.time_of(state, top)
    )
    memory = len(strategy.mean) / (len(strategy.mean) + 2)
    distance = jnp.sqrt(table.squared_distances(strategy.landmarks.T, fold(strategy.mean)).min())
    strategy = update(
        strategy,
        recent_gain=memory * strategy.recent_gain + gain,
        stalls=jnp.where(best > lead.value, 0, strategy.stalls + 1),
        was_dropped=distance < strategy.too_near,
    )
    lead = select(best > lead.value, challenger, lead)
    spread = best - jnp.min(jnp.where(ranks < BLOCK // 2, values, jnp.inf))
    ends = ~is_first & _should_end(state, strategy, lead, spread)
    ends |= walker.evaluations >= state.ledger.search_limit

    stream, words = random.words(state.stream, (strategy.normals.size,))
    normals = materialise(random.as_normal(words).astype(float)).reshape(strategy.normals.shape)
    points = fold(strategy.mean + strategy.sigma * (normals @ strategy.shape.T))
    plus = update(state.plus, strategy=update(strategy, normals=normals), lead=lead)
    state = update(state, stream=stream, plus=plus)
    return listed.begin(state, jnp.where(ends, Phase.FILE, Phase.EVOLVE), ~ends, points)


def fold(x: Array) -> Array:
    """Reflect into the unit box. Clipping would leave a plateau for the mean to drift on."""
    return jnp.abs(x - 2 * jnp.round(x / 2))


def has_narrowed(strategy: Strategy) -> Array:
    """Whether it has begun to converge. While steps grow, a small change proves nothing."""
    return strategy.sigma < strategy.first_sigma / 2


def rank(state: State, values: Array) -> Array:
    """How many samples are ahead of each. Those too near a known optimum come last."""
    places = jnp.arange(BLOCK, dtype=jnp.int32)
    is_near, clearance = repulsion.trespass(state, state.listed.points)
    is_repelled = materialise(is_near | ~jnp.isfinite(values))
    merit = materialise(jnp.where(is_near & jnp.isfinite(values), clearance, values))
    is_better = (merit > merit[:, None]) | ((merit == merit[:, None]) & (places < places[:, None]))
    is_ahead = jnp.where(is_repelled == is_repelled[:, None], is_better, ~is_repelled)
    return is_ahead.astype(jnp.float32).sum(axis=1).astype(jnp.int32)


def _adapt(strategy: Strategy, ranks: Array) -> Strategy:
    dim, normals = len(strategy.mean), strategy.normals
    weights = materialise(jnp.asarray(_WEIGHTS)[ranks])
    parents = 1 / float(np.sum(_WEIGHTS**2))
    path_rate = (parents + 2) / (parents + dim + 5)
    rank_one_rate = 2 / ((dim + 1.3) ** 2 + parents)
    rank_many_rate = 2 * (parents - 2 + 1 / parents) / ((dim + 2) ** 2 + parents)
    rank_many_rate = min(rank_many_rate, 1 - rank_one_rate)

    step = weights @ normals
    path = (1 - path_rate) * strategy.path + (parents * path_rate * (2 - path_rate)) ** 0.5 * step
    change = rank_one_rate * (jnp.outer(path, path) - jnp.eye(dim))
    change += rank_many_rate * ((normals.T * weights) @ normals - jnp.eye(dim))
    shape = strategy.shape + strategy.shape @ change / 2
    size = jnp.sqrt(jnp.sum(shape**2) / dim)
    usual_length = dim**0.5 * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    damping = 1 + path_rate + 2 * max(((parents - 1) / (dim + 1)) ** 0.5 - 1, 0)
    growth = jnp.exp(path_rate / damping * (jnp.linalg.norm(path) / usual_length - 1))
    return update(
        strategy,
        mean=strategy.mean + strategy.sigma * (strategy.shape @ step),
        sigma=jnp.minimum(strategy.sigma * size * growth, _LARGEST_SIGMA),
        shape=shape / size,
        path=path,
    )


def _should_end(state: State, strategy: Strategy, lead: Lead, spread: Array) -> Array:
    change, gap = strategy.recent_gain + spread, state.ledger.best - lead.value
    is_narrow = has_narrowed(strategy)
    is_hopeless = is_narrow & (change < strategy.give_up * gap)
    is_finished = (is_narrow | (spread == 0)) & (spread <= standing.refinement_target(state) / 4)
    is_stuck = (strategy.stalls > 20 + 4 * len(strategy.mean)) | (strategy.sigma < _SMALLEST_SIGMA)
    return strategy.was_dropped | is_hopeless | is_finished | is_stuck
