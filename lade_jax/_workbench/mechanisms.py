"""Hooks that get the paper's answer at four points of LADE, and return the one to use."""

import dataclasses
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching import random
from lade_jax._batching.records import Array


class View(NamedTuple):
    """What a hook sees of its run. Points and widths are in the unit box, and values are maximised.

    Attributes:
        x: The individual, (D,). For `start` it is the best point so far, and for `region` the peak.
        value: That of `x`.
        step: The range R of the virtual individuals, which halves as a lifetime goes on.
        peak_x: The peaks so far, (P, D), padded to the capacity.
        peak_value: Their values, (P,); −∞ in the padding.
        peak_is_global: Whether each is in the paper's list GP, (P,).
        region_centre: The centre of each peak's taboo region, (P, D).
        region_half_widths: Its half widths, (P, D); 0 in the padding.
        spent: The share of the budget that is spent, from 0 to 1.
        params: The run's parameters, with your own numbers in `params.own`.
    """

    x: Array
    value: Array
    step: Array
    peak_x: Array
    peak_value: Array
    peak_is_global: Array
    region_centre: Array
    region_half_widths: Array
    spent: Array
    params: Any


Hook = Callable[[Array, View, Array], Any]


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, kw_only=True)
class Mechanisms:
    """Pure functions `(key, view, answer)` that replace parts of LADE.

    Each gets a fresh PRNG key, a `View`, and the paper's own answer, and returns one of that shape.
    Points are clipped to the box, and where an entry is NaN the paper's stands.

    Attributes:
        offspring: PEP's next point, (D,). The taboo test is then applied to it.
        start: That of each of LADE's lifetimes but the first, (D,).
        is_global: PDM's verdict on the end of a lifetime, true or false.
        region: PRSS's half widths for a peak, (D,). They are kept from 1e-4 to 1.
    """

    offspring: Hook | None = None
    start: Hook | None = None
    is_global: Hook | None = None
    region: Hook | None = None

    def __post_init__(self) -> None:
        for name, hook in vars(self).items():
            if not (hook is None or callable(hook)):
                raise TypeError(f"{name} is {hook!r:.60}. Pass a function of (key, view, answer).")


def consult(name: str, state: Any, walker: Any, answer: Array, **seen: Array) -> Array:
    """What the hook of this name makes of the paper's `answer`. `seen` overrides the view."""
    peaks, hook = state.peaks, getattr(state.mechanisms, name)
    view = View(
        x=walker.x,
        value=walker.value,
        step=walker.step,
        peak_x=peaks.x.T,
        peak_value=peaks.value,
        peak_is_global=peaks.is_global,
        region_centre=peaks.centre.T,
        region_half_widths=peaks.half_widths.T,
        spent=walker.evaluations / state.ledger.budget,
        params=state.params,
    )
    try:
        given = jnp.asarray(hook(_key(name, state.stream, walker), view._replace(**seen), answer))
    except Exception as error:
        numbers = ", ".join(state.params.own) or "nothing"
        error.add_note(f"lade_jax: this is in the hook `{name}`, whose params.own has {numbers}.")
        raise
    if given.shape != answer.shape:
        raise ValueError(
            f"The hook `{name}` returned shape {given.shape}. It must return {answer.shape}, "
            "as the answer that it gets has."
        )
    return jnp.where(jnp.isnan(given), answer, given.astype(answer.dtype))


def _key(name: str, stream: Array, walker: Any) -> Array:
    """It takes nothing from the stream, so the paper's own random numbers stay as they are."""
    branch = random.words_at(stream, jnp.uint64(zlib.crc32(name.encode()) << 32))
    # The stream moves once a block, and within a block these two tell the ticks apart.
    word = random.words_at(branch, walker.count.astype(np.int64) << 32 | walker.redraws)
    halves = jnp.stack([word >> 32, word]).astype(np.uint32)
    return jax.random.wrap_key_data(halves, impl="threefry2x32")
