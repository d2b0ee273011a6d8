"""The same engine for an objective that JAX cannot trace.

Python calls the objective itself, on the caller's thread and for active runs only. A call into
JAX costs more than a cheap objective, so the engine plans a whole block on the guess that no
point will succeed, and plans again only when one does. Only points that the engine would have
asked for one by one are ever evaluated.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._core import evaluation
from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import BLOCK, Tick, Trial
from lade_jax._core.records import Array, update
from lade_jax._core.state import Phase, State, Walker
from lade_jax._driver.batches import compile_for, over_runs
from lade_jax._driver.objective import Goal

Packed = dict[str, Array]  # a batch as one flat array for each type

# The columns of a plan, which has a row for each tick; the point follows them.
_ACTIVE, _LOW, _HIGH, _DONE, _POINT = range(5)


class PythonStepper:
    """Advances a batch as `batches.stepper` does, and remembers how far it got if that fails."""

    def __init__(self, preset: Preset, goal: Goal, states: State) -> None:
        leaves, structure = jax.tree.flatten(states)
        layout = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        self._programs = _programs(preset, structure, layout)
        self._goal, self._resolution = goal, 0.0
        self._unknown = np.full((len(states.stream), BLOCK), np.nan)
        # One attribute, so that Ctrl-C cannot part the batch from the values of its open block.
        self._block = self._programs.pack(states), self._unknown.copy()

    @property
    def states(self) -> State:
        """The batch after its last whole block."""
        return self._programs.unpack(self._block[0])

    def __call__(self, states: State, evaluations: int) -> State:
        self._block = self._programs.pack(states), self._unknown.copy()
        plan = np.asarray(self._programs.plan(*self._block))
        for _ in range(-(-evaluations // BLOCK)):
            self._evaluate_block(plan)
            packed, plan = self._programs.close(*self._block, self._resolution)
            plan = np.asarray(plan)
            self._block = packed, self._unknown.copy()
            if plan[:, 0, _DONE].all():
                break
        return self.states

    def cut_short(self) -> State:
        """The batch with every value so far, as if its budget had ended there. It cannot go on."""
        states, values = jax.device_get(self.states), self._block[1]
        calls = np.sum(~np.isnan(values), axis=1, dtype=np.int32)
        spent = states.walker.evaluations + calls
        states = update(
            states,
            ledger=update(states.ledger, budget=spent, search_limit=spent),
            walker=update(states.walker, busy=states.walker.busy & (calls > 0)),
        )
        packed, _ = self._programs.close(self._programs.pack(states), values, self._resolution)
        return self._programs.unpack(packed)

    def _evaluate_block(self, plan: np.ndarray) -> None:
        packed, values = self._block
        holds = True
        for tick in range(BLOCK):
            if not holds:
                plan, holds = np.asarray(self._programs.plan(packed, values)), True
            rows = plan[:, tick]
            active = rows[:, _ACTIVE].nonzero()[0].tolist()
            for runs in [active] if active and self._goal.vectorized else ([r] for r in active):
                returned = self._goal.call(rows[runs, _POINT:])
                self._resolution = _resolution_of(returned.dtype)
                for run, value in zip(runs, returned.tolist(), strict=True):
                    values[run, tick] = value = value if math.isfinite(value) else -math.inf
                    holds = holds and rows[run, _LOW] <= value < rows[run, _HIGH]


_resolution_of = functools.cache(lambda dtype: float(evaluation.resolution_of(dtype)))


class _Programs:
    """The jitted parts. A call costs by its number of arrays, so they take a packed batch."""

    def __init__(
        self, preset: Preset, structure: Any, layout: tuple[tuple[tuple[int, ...], Any], ...]
    ) -> None:
        self._preset, self._structure, self._layout = preset, structure, layout
        self._plan = over_runs(functools.partial(_plan, preset.tick))
        jit = functools.partial(compile_for, layout[0][0][0])
        self.pack, self.unpack = jit(self._pack), jit(self._unpack)
        self.plan = jit(lambda packed, values: self._plan(self._unpack(packed), values))
        self.close = jit(self._close)

    def _close(self, packed: Packed, values: Array, resolution: Array) -> tuple[Packed, Array]:
        close = functools.partial(_close, self._preset, resolution)
        states = over_runs(close)(self._unpack(packed), values)
        return self._pack(states), self._plan(states, jnp.full_like(values, jnp.nan))

    def _pack(self, states: State) -> Packed:
        groups: dict[str, list[Array]] = {}
        for leaf in jax.tree.leaves(states):
            groups.setdefault(leaf.dtype.name, []).append(leaf.ravel())
        return {name: jnp.concatenate(group) for name, group in groups.items()}

    def _unpack(self, packed: Packed) -> State:
        leaves, ends = [], dict.fromkeys(packed, 0)
        for shape, dtype in self._layout:
            start = ends[dtype.name]
            ends[dtype.name] += math.prod(shape)
            leaves.append(packed[dtype.name][start : ends[dtype.name]].reshape(shape))
        return self._structure.unflatten(leaves)


_programs = functools.lru_cache(maxsize=16)(_Programs)


def _close(preset: Preset, resolution: Array, state: State, values: Array) -> State:
    state, walker, trials = _replay(preset.tick, state, values)
    resolution = jnp.maximum(resolution, state.ledger.resolution)
    return preset.move_on(evaluation.record(preset.tick, state, walker, trials, resolution))


def _plan(tick: Tick, state: State, values: Array) -> Array:
    _, walker, trials = _replay(tick, state, values)
    scalars = jnp.array([*tick.uneventful_values(walker), walker.phase == Phase.DONE])
    points = evaluation.decode(state.bounds, trials.point)
    return jnp.column_stack([jnp.isfinite(trials.throw), jnp.tile(scalars, (BLOCK, 1)), points])


def _replay(tick: Tick, state: State, values: Array) -> tuple[State, Walker, Trial]:
    """Run a block on the given values. Where one is NaN, suppose that nothing comes of it."""
    state, moves = tick.draw(state)

    def one_tick(walker: Walker, given: tuple[Array, Array]) -> tuple[Walker, Trial]:
        move, value = given
        point, active = tick.propose(state, walker, move)
        value = jnp.where(jnp.isnan(value), tick.uneventful_values(walker)[0], value)
        return evaluation.charge(tick, state, walker, point, value, active)

    return state, *jax.lax.scan(one_tick, state.walker, (moves, values))
