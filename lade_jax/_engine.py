"""The pure interface: `run` a whole search, or `init` one and `step` it."""

import dataclasses
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from lade_jax import _clustering as clustering
from lade_jax import _exploration as exploration
from lade_jax import _history as history
from lade_jax import _listed as listed
from lade_jax import _peaks as table
from lade_jax import _random as random
from lade_jax import _taboo as taboo
from lade_jax._algorithm import move_on
from lade_jax._batching import batch_max
from lade_jax._bounds import as_bounds
from lade_jax._evaluation import BLOCK, Objective, evaluate_block
from lade_jax._outcome import Outcome, outcome
from lade_jax._params import MAX_BUDGET, Config, Params, PlusParams, default_params, whole_number
from lade_jax._plus import state as plus_state
from lade_jax._state import Array, Ledger, Lifetime, Phase, State, Walker, update

_START_VALUES = 32
_MOST_RESERVED = 64


def run(
    objective: Objective,
    bounds: Any,
    key: Array,
    params: Params | None = None,
    *,
    budget: ArrayLike,
    config: Config | None = None,
) -> Outcome:
    """Find the global maxima of `objective`. Pure: `jit` and `vmap` it as you like.

    Args:
        objective: A JAX function from a point (D,) to a scalar. NaN and infinity count as worst.
        bounds: The box, (D, 2). May be traced.
        key: The PRNG key that decides the run.
        params: From `default_params`; by default the paper's. May be traced.
        budget: The number of evaluations. May be traced.
        config: The capacities.

    Example:
        >>> import jax, lade_jax
        >>> def peaks(x):
        ...     return -((x[0] ** 2 - 1) ** 2)
        >>> def one_run(key):
        ...     return lade_jax.run(peaks, [(-2, 2)], key, budget=5000)
        >>> with jax.enable_x64():
        ...     found = jax.jit(jax.vmap(one_run))(jax.random.split(jax.random.key(0), 3))
        ...     found.is_optimum.sum(axis=1).tolist()
        [2, 2, 2]
    """
    return outcome(step(objective, init(bounds, key, params, budget=budget, config=config)))


def init(
    bounds: Any,
    key: Array,
    params: Params | None = None,
    *,
    budget: ArrayLike,
    config: Config | None = None,
) -> State:
    """Return a run that has not yet evaluated anything. The arguments are those of `run`."""
    _require_float64()
    box = jnp.asarray(as_bounds(bounds), float)
    dim, config = len(box), config or Config()
    if not isinstance(budget, jax.core.Tracer):
        budget = whole_number("budget", budget, 1, MAX_BUDGET)
    params = jax.tree.map(jnp.asarray, default_params(dim) if params is None else params)
    chex.assert_rank(jax.tree.leaves(params), 0, custom_message="Use jax.vmap for a sweep.")
    stream, start = random.uniform(random.seed(key), (dim,))
    capacity = config.peaks_for(dim)
    state = State(
        params=params,
        bounds=box,
        stream=stream,
        walker=_resting_walker(dim),
        ledger=_empty_ledger(start, jnp.asarray(budget, jnp.int32)),
        lifetime=_first_lifetime(config.trace_for(dim)),
        history=history.empty(dim, config.history_size),
        peaks=table.empty(dim, capacity),
        taboo=taboo.empty(dim, capacity),
        peak_modes=clustering.empty(dim, capacity),
        global_modes=clustering.empty(dim, capacity),
        decisions=jnp.full((config.max_decisions, dim + 2), jnp.nan, float),
    )
    if isinstance(params, PlusParams):
        samples = listed.empty(dim, BLOCK)
        state = update(state, listed=samples, plus=plus_state.empty(dim, capacity))
    state = exploration.begin(state, start, 1.0, lower=0.0, upper=1.0, obeys_taboo=False)
    return jax.tree.map(lambda leaf: jnp.array(leaf, leaf.dtype), state)


def step(objective: Objective, state: State, evaluations: ArrayLike | None = None) -> State:
    """Advance a run by at most `evaluations`, rounded up to a multiple of 16, or to its end.

    How a run is cut into steps never changes its result.
    """
    _require_float64()
    blocks = (
        np.iinfo(np.int64).max if evaluations is None else -(-jnp.asarray(evaluations) // BLOCK)
    )

    def goes_on(carry: tuple[State, Array]) -> Array:
        return batch_max(~is_done(carry[0]) & (carry[1] < blocks))

    def advance(carry: tuple[State, Array]) -> tuple[State, Array]:
        return move_on(evaluate_block(objective, carry[0])), carry[1] + 1

    return jax.lax.while_loop(goes_on, advance, (state, jnp.int64(0)))[0]


def is_done(state: State) -> Array:
    """Whether the run has spent its budget."""
    return state.walker.phase == Phase.DONE


def _require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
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
        in_potential_region=jnp.array(False),
        is_global=jnp.array(False),
        is_settled=jnp.array(False),
        peak=jnp.int32(-1),
    )
