"""The hill-valley test: do two points stand on one peak, with no valley between them?

The walker looks for a value below its `floor`, at `quota` points between its `x` and `far_end`.
"""

import jax.numpy as jnp

from lade_jax._batching.records import Array, update
from lade_jax._core.state import Phase, Walker

GOLDEN_SECTION = 0.6180339887498949


def fractions(walker: Walker, ordinals: Array) -> Array:
    """How far along the segment the samples numbered `ordinals`, from 0, lie."""
    even = (ordinals + 1) * (1 / (walker.quota + 1.0))
    # Evenly spaced points can all land on other optima of a periodic function.
    turns = (ordinals + 1) * GOLDEN_SECTION
    return jnp.where(walker.phase == Phase.COMPARE, turns - jnp.floor(turns), even)


def advance(walker: Walker, value: Array) -> Walker:
    """Stop at the first valley."""
    is_valley = value < walker.floor
    count = walker.count + 1
    return update(
        walker, count=count, saw_valley=is_valley, busy=~is_valley & (count < walker.quota)
    )
