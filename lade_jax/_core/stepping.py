"""The engine apart from any objective: it plans a block of points, and is told their values.

A call costs more than a cheap objective, so a plan covers a whole block, on the guess that no
point will succeed. It holds as far as the first that does.
"""

import collections
import functools
import math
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
    """A batch in the middle of a block.

    Its arrays are kept as a few long ones, as a call costs microseconds for each that it passes.
    """

    def __init__(self, preset: Preset, states: State) -> None:
        leaves, structure = jax.tree.flatten(states)
        self._layout = _Layout(structure, tuple((leaf.shape[1:], leaf.dtype) for leaf in leaves))
        self._plan, self._close = _programs(preset, self._layout, placement.devices()[0])
        self._packed = jax.device_put(self._layout.pack(states, np))

    @property
    def states(self) -> State:
        """The batch after its last whole block, on the host."""
        return self._layout.unpack(jax.device_get(self._packed))

    def plan(self, values: np.ndarray) -> Plan:
        """What is wanted, given the values of the open block, (runs, BLOCK), NaN if unknown."""
        return _as_plan(self._plan(self._packed, values))

    def close(self, values: np.ndarray) -> Plan:
        """Enter the block once nothing more is wanted, and plan the next."""
        self._packed, plan = self._close(self._packed, values)
        return _as_plan(plan)


class _Layout(NamedTuple):
    structure: Any
    leaves: tuple[tuple[tuple[int, ...], Any], ...]  # the shape in one run, and the type

    def pack(self, states: State, xp: Any) -> dict[str, Any]:
        groups = collections.defaultdict(list)
        for leaf in jax.tree.leaves(states):
            groups[_group(leaf.shape[1:], leaf.dtype)].append(leaf.reshape(len(leaf), -1))
        return {name: xp.concatenate(group, axis=1) for name, group in groups.items()}

    def unpack(self, packed: dict[str, Any]) -> State:
        leaves, ends = [], dict.fromkeys(packed, 0)
        for shape, dtype in self.leaves:
            name = _group(shape, dtype)
            start, ends[name] = ends[name], ends[name] + math.prod(shape)
            leaves.append(packed[name][:, start : ends[name]].reshape(len(packed[name]), *shape))
        return jax.tree.unflatten(self.structure, leaves)


def _group(shape: tuple[int, ...], dtype: Any) -> str:
    """Large arrays stay nearly apart, as most calls change few of them."""
    return f"{dtype}{shape if math.prod(shape) > 256 else ''}"


def _as_plan(table: Any) -> Plan:
    rows = np.asarray(table)
    return Plan(rows[..., 3:], rows[..., 0] > 0, rows[:, :1, 1], rows[:, :1, 2])


@functools.lru_cache(maxsize=8)
def _programs(preset: Preset, layout: _Layout, device: Any) -> tuple[Any, Any]:
    def plan_one(state: State, values: Array) -> Array:
        drawn, walker, trials = _replay(preset, state, values)
        is_wanted = jnp.isfinite(trials.throw) & jnp.isnan(values)
        uneventful = jnp.tile(jnp.array(preset.tick.uneventful_values(walker)), (len(values), 1))
        return jnp.column_stack(
            [is_wanted, uneventful, evaluation.decode(drawn.bounds, trials.point)]
        )

    def close_one(state: State, values: Array) -> tuple[State, Array]:
        replayed = _replay(preset, state, values)
        state = preset.move_on(evaluation.record(preset.tick, *replayed, jnp.finfo(float).eps))
        return state, plan_one(state, jnp.full_like(values, jnp.nan))

    def plan(packed: dict[str, Array], values: Array) -> Array:
        return over_runs(plan_one)(layout.unpack(packed), values)

    def close(packed: dict[str, Array], values: Array) -> tuple[dict[str, Array], Array]:
        states, plans = over_runs(close_one)(layout.unpack(packed), values)
        return layout.pack(states, jnp), plans

    jit = functools.partial(xla_options.jit, device=device, options=xla_options.LIGHT)
    return jit(plan), jit(close, donate_argnums=0)


def _replay(preset: Preset, state: State, values: Array) -> tuple[State, Walker, Trial]:
    """Run a block on the given values. Where one is NaN, suppose that nothing comes of it."""
    tick = preset.tick
    state, moves = tick.draw(state)

    def one_tick(walker: Walker, given: tuple[Array, Array]) -> tuple[Walker, Trial]:
        point, active = tick.propose(state, walker, given[0])
        value = jnp.where(jnp.isnan(given[1]), tick.uneventful_values(walker)[0], given[1])
        return evaluation.charge(tick, state, walker, point, value, active)

    return state, *jax.lax.scan(one_tick, state.walker, (moves, values))
