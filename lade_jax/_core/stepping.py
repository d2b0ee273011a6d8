"""The engine apart from any objective: it plans a block of points, and is told their values.

A call costs more than a cheap objective, so a plan covers a whole block, on the guess that no
point will succeed. It holds as far as the first that does.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._batching import placement, xla_options
from lade_jax._batching.records import Array
from lade_jax._core import evaluation
from lade_jax._core.batches import over_runs
from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import Trial
from lade_jax._core.state import State, Walker


class Plan(NamedTuple):
    """For each run of a batch."""

    points: Any  # (BLOCK, D)
    is_wanted: Any  # (BLOCK,)
    # Values in the range [low, high) leave the rest of the plan as it is.
    low: Any  # (1,)
    high: Any  # (1,)


class Stepper:
    """A batch in the middle of a block. `states` is the batch after its last whole block."""

    def __init__(self, preset: Preset, states: State) -> None:
        self._plan, self._close = _programs(preset, placement.devices()[0])
        self.states = jax.device_put(states, may_alias=False)

    def plan(self, values: np.ndarray) -> Plan:
        """What is wanted, given the values of the open block, (runs, BLOCK), NaN if unknown."""
        return jax.device_get(self._plan(self.states, values))

    def close(self, values: np.ndarray) -> Plan:
        """Enter the block once nothing more is wanted, and plan the next."""
        self.states, plan = self._close(self.states, values)
        return jax.device_get(plan)


@functools.lru_cache(maxsize=8)
def _programs(preset: Preset, device: Any) -> tuple[Any, Any]:
    def plan_one(state: State, values: Array) -> Plan:
        drawn, walker, trials = _replay(preset, state, values)
        is_wanted = jnp.isfinite(trials.throw) & jnp.isnan(values)
        low, high = jnp.array(preset.tick.uneventful_values(walker))[:, None]
        return Plan(evaluation.decode(drawn.bounds, trials.point), is_wanted, low, high)

    def close_one(state: State, values: Array) -> tuple[State, Plan]:
        replayed = _replay(preset, state, values)
        state = preset.move_on(evaluation.record(preset.tick, *replayed, jnp.finfo(float).eps))
        return state, plan_one(state, jnp.full_like(values, jnp.nan))

    jit = functools.partial(xla_options.jit, device=device, options=xla_options.LIGHT)
    return jit(over_runs(plan_one)), jit(over_runs(close_one), donate_argnums=0)


def _replay(preset: Preset, state: State, values: Array) -> tuple[State, Walker, Trial]:
    """Run a block on the given values. Where one is NaN, suppose that nothing comes of it."""
    tick = preset.tick
    state, moves = tick.draw(state)

    def one_tick(walker: Walker, given: tuple[Array, Array]) -> tuple[Walker, Trial]:
        point, active = tick.propose(state, walker, given[0])
        value = jnp.where(jnp.isnan(given[1]), tick.uneventful_values(walker)[0], given[1])
        return evaluation.charge(tick, state, walker, point, value, active)

    return state, *jax.lax.scan(one_tick, state.walker, (moves, values))
