"""An evolution strategy that learns the shape of its peak, and averages over ruggedness.

It is MA-ES (Beyer and Sendhoff, 2017), the form of CMA-ES that needs no matrix decomposition.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from lade_jax._core import fitness, point_list, random
from lade_jax._core import peaks as table
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.records import Array, amend, update
from lade_jax._core.state import enter
from lade_jax._core.vmap_rules import materialise, select
from lade_jax._plus import repulsion
from lade_jax._plus.state import Incumbent, PlusPhase, PlusState, Strategy

_LARGEST_SIGMA = 0.3
_SMALLEST_SIGMA = 1e-16
# A generation is one block of evaluations, and its better half are the parents.
_WEIGHTS = np.maximum(np.log((BLOCK + 1) / 2 / np.arange(1, BLOCK + 1)), 0)
_WEIGHTS /= _WEIGHTS.sum()


def begin(
    state: PlusState, mean: Array, sigma: Any, give_up: Any, incumbent: Incumbent | None = None
) -> PlusState:
    """Start a strategy. `incumbent` is a point to beat."""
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
    state = amend(state, "incumbent", **(vars(incumbent) if incumbent else {"value": -jnp.inf}))
    return enter(state, PlusPhase.LAUNCH)


def launch(state: PlusState) -> PlusState:
    """Note the known optima nearest to the start, so as to stop if it heads for one."""
    state = repulsion.note_landmarks(state, fold(state.strategy.mean))
    return enter(state, PlusPhase.EVOLVE, quota=0)


def next_generation(state: PlusState) -> PlusState:
    """Learn from the samples just evaluated, then draw more or end."""
    before, incumbent, walker = state.strategy, state.incumbent, state.walker
    values, is_first = point_list.values(state), walker.quota == 0
    ranks = rank(state, values)
    strategy = select(is_first, before, _adapt(before, ranks))

    top = table.least(-values, jnp.isfinite(values))
    best = jnp.where(top >= 0, values[top], -jnp.inf)
    gain = jnp.where(
        jnp.isfinite(incumbent.value) & (best > incumbent.value), best - incumbent.value, 0.0
    )
    challenger = Incumbent(
        x=state.point_list.points[top], value=best, obtained_at=point_list.time_of(state, top)
    )
    memory = len(strategy.mean) / (len(strategy.mean) + 2)
    distance = jnp.sqrt(table.squared_distances(strategy.landmarks.T, fold(strategy.mean)).min())
    strategy = update(
        strategy,
        recent_gain=memory * strategy.recent_gain + gain,
        stalls=jnp.where(best > incumbent.value, 0, strategy.stalls + 1),
        was_dropped=distance < strategy.too_near,
    )
    incumbent = select(best > incumbent.value, challenger, incumbent)
    spread = best - jnp.min(jnp.where(ranks < BLOCK // 2, values, jnp.inf))
    ends = ~is_first & _should_end(state, strategy, incumbent, spread)
    ends |= walker.evaluations >= state.ledger.search_limit

    stream, words = random.words(state.stream, (strategy.normals.size,))
    normals = materialise(random.as_normal(words).astype(float)).reshape(strategy.normals.shape)
    points = fold(strategy.mean + strategy.sigma * (normals @ strategy.shape.T))
    strategy = update(strategy, normals=normals)
    state = update(state, stream=stream, strategy=strategy, incumbent=incumbent)
    return point_list.begin(state, jnp.where(ends, PlusPhase.FILE, PlusPhase.EVOLVE), ~ends, points)


def fold(x: Array) -> Array:
    """Reflect into the unit box. Clipping would leave a plateau for the mean to drift on."""
    return jnp.abs(x - 2 * jnp.round(x / 2))


def has_narrowed(strategy: Strategy) -> Array:
    """Whether it has begun to converge. While steps grow, a small change proves nothing."""
    return strategy.sigma < strategy.first_sigma / 2


def rank(state: PlusState, values: Array) -> Array:
    """How many samples are ahead of each. Those too near a known optimum come last."""
    places = jnp.arange(BLOCK, dtype=jnp.int32)
    is_near, clearance = repulsion.trespass(state, state.point_list.points)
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


def _should_end(state: PlusState, strategy: Strategy, incumbent: Incumbent, spread: Array) -> Array:
    change, gap = strategy.recent_gain + spread, state.ledger.best - incumbent.value
    is_narrow = has_narrowed(strategy)
    is_hopeless = is_narrow & (change < strategy.give_up * gap)
    is_finished = (is_narrow | (spread == 0)) & (spread <= fitness.refinement_target(state) / 4)
    is_stuck = (strategy.stalls > 20 + 4 * len(strategy.mean)) | (strategy.sigma < _SMALLEST_SIGMA)
    return strategy.was_dropped | is_hopeless | is_finished | is_stuck
