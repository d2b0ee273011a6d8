"""A batch of runs in one vmapped call, sharded over the devices."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from lade_jax._batching import placement, xla_options
from lade_jax._batching.placement import SHARED, SPLIT, Devices
from lade_jax._batching.records import Array
from lade_jax._core.engine import Preset, init, step
from lade_jax._core.memory import check_memory
from lade_jax._core.parameters import Config
from lade_jax._core.state import State

Objective = Callable[..., Any]
Advance = Callable[[State, int], State]
Wrap = Callable[[Callable[..., State]], Callable[..., State]]


def start(
    preset: Preset, bounds: np.ndarray, keys: Array, params: Any, budget: Any, config: Config
) -> State:
    """Begin one run for each key, if there is memory.

    The box, the budget and each parameter may be given for each run.
    """
    params, budget = jax.tree.map(lambda leaf: np.broadcast_to(leaf, len(keys)), (params, budget))
    bounds = np.broadcast_to(bounds, (len(keys), *np.shape(bounds)[-2:]))
    given = bounds, keys, params, budget
    devices = placement.devices()[: len(keys)]
    check_memory(_starter(preset, config, devices[:1]).eval_shape(*given))
    return _split(_starter(preset, config, devices), devices, *given)


def shapes(preset: Preset, dim: int, params: Any, config: Config, runs: int) -> State:
    """Those of a batch, with nothing allocated."""

    def one_run() -> State:
        return init(preset, np.ones((dim, 2)), jax.random.key(0), params, 1, config)

    with jax.enable_x64():
        return jax.eval_shape(jax.vmap(one_run, axis_size=runs))


def stepper(
    preset: Preset,
    objective: Objective,
    args: Any,
    *per_run: Any,
    options: xla_options.Options,
    wrap: Wrap | None = None,
) -> Advance:
    """Return a function that advances a batch by some evaluations of `objective(x, args, *rows)`.

    Each array of `per_run` has a row for each run, and a run's objective gets its `rows`. It
    compiles once for each `objective` (by equality) and shape of batch. The batch that it is given
    is used up. `wrap` is applied to the program before it is jitted.
    """

    def advance(states: State, evaluations: int) -> State:
        runs = len(states.stream)
        devices = placement.devices()[:runs]
        compiled = program(preset, objective, devices, runs, options, wrap)
        shared = placement.put(args, devices)
        return _split(lambda *rows: compiled(*rows, shared, evaluations), devices, states, per_run)

    return advance


def over_runs(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.vmap`, which a batch of one run skips: it doubles the time spent tracing."""

    def mapped(*batches: Any) -> Any:
        if len(jax.tree.leaves(batches)[0]) > 1:
            return jax.vmap(function)(*batches)
        result = function(*jax.tree.map(lambda leaf: leaf[0], batches))
        return jax.tree.map(lambda leaf: leaf[None], result)

    return mapped


def _split(function: Callable[..., State], devices: Devices, *batches: Any) -> State:
    """Call `function` with the runs split over the devices, so that none ever holds them all."""
    runs = len(jax.tree.leaves(batches)[0])
    if runs % len(devices) == 0:
        return function(*placement.put(batches, devices, SPLIT))
    # JAX has no uneven shares. So on the host, copies of the first runs fill the last device's.
    lanes = np.arange(runs + -runs % len(devices)) % runs
    return _take(_split(function, devices, *_take(batches, lanes)), slice(runs))


def _take(batch: Any, lanes: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[lanes], jax.device_get(batch))


@functools.cache
def _starter(preset: Preset, config: Config, devices: Devices) -> Any:
    begin = over_runs(functools.partial(init, preset, config=config))
    split = placement.on_each(devices, begin, SPLIT, SPLIT, SPLIT, SPLIT)
    return xla_options.jit(split, devices[0], xla_options.RUN_ONCE)


@functools.lru_cache(maxsize=6)
def program(
    preset: Preset,
    objective: Objective,
    devices: Devices,
    runs: int,
    options: xla_options.Options,
    wrap: Wrap | None = None,
) -> Any:
    """`states, per_run, args, evaluations` → the states, jitted for these devices."""

    def advance(states: State, per_run: tuple[Any, ...], args: Any, evaluations: Array) -> State:
        def one_run(state: State, rows: tuple[Any, ...]) -> State:
            return step(preset, lambda x: objective(x, args, *rows), state, evaluations)

        return over_runs(one_run)(states, per_run)

    split = placement.on_each(devices, advance, SPLIT, SPLIT, SHARED, SHARED)
    return xla_options.jit(wrap(split) if wrap else split, devices[0], options, donate_argnums=0)
