"""How an evolution strategy learns. A generation is one block of evaluations."""

import jax.numpy as jnp

from lade_jax._batching.records import Array, update
from lade_jax._batching.vmap_rules import materialise
from lade_jax._core import adaptation
from lade_jax._core.evaluation import BLOCK
from lade_jax._plus.state import Strategy

_LARGEST_SIGMA = 0.3


def note_gain(strategy: Strategy, best: Array, incumbent: Array) -> Strategy:
    """Remember by how much a generation's `best` value has beaten the `incumbent`."""
    gain = jnp.where(jnp.isfinite(incumbent) & (best > incumbent), best - incumbent, 0.0)
    memory = len(strategy.mean) / (len(strategy.mean) + 2)
    return update(
        strategy,
        recent_gain=memory * strategy.recent_gain + gain,
        stalls=jnp.where(best > incumbent, 0, strategy.stalls + 1),
    )


def has_narrowed(strategy: Strategy) -> Array:
    """Whether it has begun to converge. While steps grow, a small change proves nothing."""
    return strategy.sigma < strategy.first_sigma / 2


def ranks_of(merit: Array, is_last: Array) -> Array:
    """How many samples are ahead of each. Those flagged come after all the others."""
    places = jnp.arange(BLOCK, dtype=jnp.int32)
    is_better = (merit > merit[:, None]) | ((merit == merit[:, None]) & (places < places[:, None]))
    is_ahead = jnp.where(is_last == is_last[:, None], is_better, ~is_last)
    return is_ahead.astype(jnp.float32).sum(axis=1).astype(jnp.int32)


def adapt(strategy: Strategy, ranks: Array) -> Strategy:
    """Learn from the ranks of the last draw."""
    weights = materialise(jnp.asarray(adaptation.WEIGHTS)[ranks], cpu_only=True)
    mean, sigma, shape, path = adaptation.adapt(strategy, strategy.normals, weights)
    sigma = jnp.minimum(sigma, _LARGEST_SIGMA)
    return update(strategy, mean=mean, sigma=sigma, shape=shape, path=path)
