"""A preset, and the loop that runs one: a block of evaluations, then its work between blocks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lade_jax._batching import random
from lade_jax._batching.records import Array, Sizes, blank, update
from lade_jax._batching.vmap_rules import batch_max, unmerged
from lade_jax._core.evaluation import BLOCK, Objective, Tick, evaluate_block
from lade_jax._core.parameters import MAX_BUDGET, Config, whole_number
from lade_jax._core.state import Ledger, Lifetime, Peaks, Phase, State, Walker
from lade_jax._workbench import trace
from lade_jax._workbench.mechanisms import Mechanisms

_MOST_RESERVED = 64


class Preset(NamedTuple):
    """An algorithm. Nothing that it is handed to asks which one it is.

    Attributes:
        name: What users call it.
        params: The type of its parameters.
        defaults: `dim` → their values by name.
        begin: `state, sizes` → its own subclass of `State`, in its first phase. The random
            start is `state.ledger.best_x`.
        tick: How it evaluates.
        move_on: `state` → the state, carried to the next phase that needs evaluations.
        mechanisms: A researcher's replacements for some of its parts.
    """

    name: str
    params: Any
    defaults: Callable[[int], dict[str, Any]]
    begin: Callable[[State, Sizes], State]
    tick: Tick
    move_on: Callable[[Any], State]
    mechanisms: Mechanisms = Mechanisms()


def init(
    preset: Preset, bounds: Any, key: Array, params: Any, budget: Any, config: Config
) -> State:
    """Return a run that has not yet evaluated anything."""
    dim = len(bounds)
    if not isinstance(budget, jax.core.Tracer):
        budget = whole_number("budget", budget, 1, MAX_BUDGET)
    params, budget = jax.tree.map(jnp.asarray, params), jnp.asarray(budget, jnp.int32)
    chex.assert_rank(jax.tree.leaves(params), 0, custom_message="Use jax.vmap for a sweep.")
    stream, start = random.uniform(random.seed(key), (dim,))
    sizes = {
        "D": dim,
        "P": config.peaks_for(dim),
        "trace": config.trace_for(dim),
        "history": config.history_size,
    }
    state = State(
        params=params,
        bounds=jnp.asarray(bounds, float),
        stream=stream,
        walker=blank(Walker, sizes),
        ledger=blank(
            Ledger,
            sizes,
            budget=budget,
            search_limit=budget - jnp.minimum(budget // 100, _MOST_RESERVED),
            best_x=start,
            best=-jnp.inf,
            worst=jnp.inf,
            typical=jnp.inf,
            start_values=-jnp.inf,
        ),
        lifetime=blank(Lifetime, sizes, started_at_random=True, peak=-1),
        peaks=blank(
            Peaks, sizes, value=-jnp.inf, centre_value=-jnp.inf, identity=-1, current=-1, rival=-1
        ),
        log=trace.begin(start, config.max_lifetimes),
        mechanisms=Mechanisms(),
    )
    return jax.tree.map(lambda leaf: jnp.array(leaf, leaf.dtype), preset.begin(state, sizes))


def step(
    preset: Preset, objective: Objective, state: State, evaluations: ArrayLike | None = None
) -> State:
    """Advance a run by whole blocks, until it has had `evaluations` ticks or has ended."""
    require_float64()
    ticks = np.inf if evaluations is None else evaluations

    def goes_on(carry: tuple[State, Array]) -> Array:
        return unmerged(batch_max(~is_done(carry[0]) & (carry[1] < ticks)))

    def advance(carry: tuple[State, Array]) -> tuple[State, Array]:
        return preset.move_on(evaluate_block(preset.tick, objective, carry[0])), carry[1] + BLOCK

    first = update(state, mechanisms=preset.mechanisms), jnp.int64(0)
    return update(jax.lax.while_loop(goes_on, advance, first)[0], mechanisms=state.mechanisms)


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
