"""A preset, and the loop that runs one: a block of evaluations, then its work between blocks."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lade_jax._core import peaks as table
from lade_jax._core import random
from lade_jax._core.evaluation import BLOCK, Objective, Tick, evaluate_block
from lade_jax._core.parameters import MAX_BUDGET, Config, whole_number
from lade_jax._core.records import Array
from lade_jax._core.state import Ledger, Lifetime, Phase, State, Walker
from lade_jax._core.vmap_rules import batch_max, unmerged

_START_VALUES = 32
_MOST_RESERVED = 64


class Preset(NamedTuple):
    """An algorithm. Nothing that it is handed to asks which one it is.

    Attributes:
        name: What users call it.
        params: The type of its parameters.
        defaults: `dim` → their values by name.
        begin: `state, config` → its own subclass of `State`, in its first phase. The random
            start is `state.ledger.best_x`.
        tick: How it evaluates.
        move_on: `state` → the state, carried to the next phase that needs evaluations.
    """

    name: str
    params: Any
    defaults: Callable[[int], dict[str, Any]]
    begin: Callable[[State, Config], State]
    tick: Tick
    move_on: Callable[[Any], State]


def init(
    preset: Preset, bounds: Any, key: Array, params: Any, budget: Any, config: Config
) -> State:
    """Return a run that has not yet evaluated anything."""
    dim = len(bounds)
    if not isinstance(budget, jax.core.Tracer):
        budget = whole_number("budget", budget, 1, MAX_BUDGET)
    params = jax.tree.map(jnp.asarray, params)
    chex.assert_rank(jax.tree.leaves(params), 0, custom_message="Use jax.vmap for a sweep.")
    stream, start = random.uniform(random.seed(key), (dim,))
    state = State(
        params=params,
        bounds=jnp.asarray(bounds, float),
        stream=stream,
        walker=_resting_walker(dim),
        ledger=_empty_ledger(start, jnp.asarray(budget, jnp.int32)),
        lifetime=_first_lifetime(config.trace_for(dim)),
        peaks=table.empty(dim, config.peaks_for(dim)),
        decisions=jnp.full((config.max_decisions, dim + 2), jnp.nan, float),
    )
    return jax.tree.map(lambda leaf: jnp.array(leaf, leaf.dtype), preset.begin(state, config))


def step(
    preset: Preset, objective: Objective, state: State, evaluations: ArrayLike | None = None
) -> State:
    """Advance a run by whole blocks, until it has had `evaluations` ticks or has ended."""
    require_float64()
    blocks = (
        np.iinfo(np.int64).max if evaluations is None else -(-jnp.asarray(evaluations) // BLOCK)
    )

    def goes_on(carry: tuple[State, Array]) -> Array:
        return unmerged(batch_max(~is_done(carry[0]) & (carry[1] < blocks)))

    def advance(carry: tuple[State, Array]) -> tuple[State, Array]:
        return preset.move_on(evaluate_block(preset.tick, objective, carry[0])), carry[1] + 1

    return jax.lax.while_loop(goes_on, advance, (state, jnp.int64(0)))[0]


def is_done(state: State) -> Array:
    """Whether the run has spent its budget."""
    return state.walker.phase == Phase.DONE


def has_float64() -> bool:
    """Whether JAX is in its 64-bit mode."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def require_float64() -> None:
    """Refuse JAX's default precision."""
    if not has_float64():
        raise RuntimeError(
            "LADE needs float64. Call it inside `with jax.enable_x64():`, or set JAX_ENABLE_X64=1."
        )


def _resting_walker(dim: int) -> Walker:
    kinds = {
        ("x", "lower", "upper", "far_end"): jnp.zeros(dim),
        ("value", "step", "floor"): jnp.float64(0),
        ("busy", "obeys_taboo", "saw_valley"): jnp.array(False),
    }
    counters = {field.name: jnp.int32(0) for field in dataclasses.fields(Walker)}
    return Walker(**counters | {name: zero for names, zero in kinds.items() for name in names})


def _empty_ledger(start: Array, budget: Array) -> Ledger:
    return Ledger(
        budget=budget,
        search_limit=budget - jnp.minimum(budget // 100, _MOST_RESERVED),
        best_x=start,
        best=jnp.float64(-jnp.inf),
        best_at=jnp.int32(0),
        worst=jnp.float64(jnp.inf),
        typical=jnp.float64(jnp.inf),
        start_values=jnp.full(_START_VALUES, -jnp.inf, float),
        resolution=jnp.float64(0),
        ticks=jnp.int64(0),
    )


def _first_lifetime(trace_size: int) -> Lifetime:
    return Lifetime(
        number=jnp.int32(0),
        completed=jnp.int32(0),
        trace=jnp.zeros(trace_size),
        start_value=jnp.float64(0),
        started_at_random=jnp.array(True),
        is_global=jnp.array(False),
        is_settled=jnp.array(False),
        peak=jnp.int32(-1),
    )
