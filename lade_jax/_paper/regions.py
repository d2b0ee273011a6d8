"""PRSS, Algorithm 1: outline the region of a peak from the history around it."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching.records import Array, read, update, write
from lade_jax._batching.vmap_rules import materialise
from lade_jax._core import peaks as table
from lade_jax._core.state import Phase, enter
from lade_jax._paper import history, taboo
from lade_jax._paper.state import Lade
from lade_jax._workbench.mechanisms import consult

MIN_HALF_WIDTH = 1e-4


def survey(state: Lade) -> Lade:
    """Give the located peak a region, or a larger one, and go on to tell copies from optima."""
    peaks, index = state.peaks, state.lifetime.peak
    offsets, values = history.around(state.history, read(peaks.centre, index))
    extents = downhill_extents(offsets, values, read(peaks.centre_value, index), state.params.sd)
    half_widths = enlarge(read(peaks.half_widths, index), extents, state.params.mu)
    if state.mechanisms.region:
        peak = {"x": read(peaks.centre, index), "value": read(peaks.centre_value, index)}
        half_widths = consult("region", state, state.walker, half_widths, **peak)
        half_widths = half_widths.clip(MIN_HALF_WIDTH, 1)
    return enter(resize(state, index, half_widths), Phase.COMPARE)


def downhill_extents(offsets: Array, values: Array, summit: Array, sd: Array) -> Array:
    """MD, Steps 1 to 7: how far from a peak one gets in downhill hops of at most `sd`.

    Args:
        offsets: Historical points less the peak's position, (D, n).
        values: Their values, (n,).
        summit: The peak's value.
        sd: The longest hop.
    """
    in_float32 = (offsets / sd).astype(jnp.float32), (summit - values).astype(jnp.float32)
    hops, drops = materialise(in_float32)
    is_near = sum((axis[:, None] - axis[None, :]) ** 2 for axis in hops) <= 1
    # For each point, the set of those from which it is one hop downhill.
    leaders = _packed(materialise(is_near & (drops[:, None] < drops[None, :]), cpu_only=True))
    first = (sum(axis**2 for axis in hops) <= 1) & (values < summit)

    def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        reached, _ = carry
        wider = reached | (jnp.bitwise_or.reduce(leaders & _packed(reached[:, None])) > 0)
        return wider, jnp.any(wider ^ reached)

    reached, _ = jax.lax.while_loop(lambda carry: carry[1], spread, (first, jnp.array(True)))
    extents = -table.lowest(jnp.where(reached, -jnp.abs(offsets), 0.0))
    return jnp.maximum(extents, MIN_HALF_WIDTH)


def _packed(flags: Array) -> Array:
    """Each column of `flags`, as the bits of a few words."""
    size = math.gcd(len(flags), 32)
    bits = np.uint32(1) << np.arange(size, dtype=np.uint32)[:, None]
    return jnp.bitwise_or.reduce(
        jnp.where(flags.reshape(-1, size, flags.shape[1]), bits, 0), axis=1
    )


def enlarge(half_widths: Array, extents: Array, mu: Array) -> Array:
    """Steps 8 to 12: the shape of MD, at no less than `mu` times the size of PD."""
    # A geometric mean by logarithms: the volumes underflow in many dimensions.
    growth = mu * jnp.exp(jnp.mean(jnp.log(half_widths / extents)))
    return jnp.minimum(extents * jnp.maximum(growth, 1.0), 1.0)


def resize(state: Lade, index: Array, half_widths: Array) -> Lade:
    """Set PD of peak `index`, and its taboo region."""
    centre = read(state.peaks.centre, index)
    return update(
        state,
        peaks=write(state.peaks, index, half_widths=half_widths),
        taboo=taboo.place(state.taboo, index, centre, half_widths),
    )
