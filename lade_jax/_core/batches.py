"""A batch of runs in one vmapped call, sharded over the devices and driven from the host."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from lade_jax._core import placement, xla_options
from lade_jax._core.engine import Preset, init, step
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.memory import check_memory
from lade_jax._core.outcome import outcome
from lade_jax._core.parameters import Config
from lade_jax._core.placement import SHARED, SPLIT, Devices
from lade_jax._core.records import Array
from lade_jax._core.state import Phase, State

Objective = Callable[..., Any]
Advance = Callable[[State, int], State]

# A chunk may copy the batch, which can take 40 ms; Ctrl-C waits for at most one.
_CHUNK_SECONDS = 1.0
_RETUNED = xla_options.QUICK_EMITTERS, xla_options.LIBRARY_KERNELS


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
    check_memory(_start.eval_shape(preset, config, devices[:1], *given), len(keys))
    return _split(functools.partial(_start, preset, config, devices), devices, *given)


def shapes(preset: Preset, dim: int, params: Any, config: Config, runs: int) -> State:
    """Those of a batch, with nothing allocated."""
    with jax.enable_x64():
        one = jax.eval_shape(
            lambda: init(preset, jax.numpy.ones((dim, 2)), jax.random.key(0), params, 1, config)
        )
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((runs, *leaf.shape), leaf.dtype), one)


def config_for(preset: Preset) -> Config:
    """The capacities that serve a benchmark run."""
    return Config(history_size=preset.history_size)


def stepper(
    preset: Preset,
    objective: Objective,
    args: Any,
    *each: Any,
    in_place: bool = False,
    retuned: bool = False,
) -> Advance:
    """Return a function that advances a batch by some evaluations of `objective(x, args, *own)`.

    The arrays of `each` have a row for each run, which is its `own`. It compiles once for each
    `objective` (by equality) and shape of batch. `in_place` saves a copy of the batch in each call,
    but an interrupted call then leaves no batch to report. `retuned` is quicker on a CPU for
    work with many small steps, but may round differently from earlier releases.
    """

    def advance(states: State, evaluations: int) -> State:
        runs = len(states.stream)
        devices = placement.devices()[:runs]
        compiled = program(preset, objective, devices, runs, in_place, retuned)
        shared = placement.put(args, devices)
        return _split(lambda *rows: compiled(*rows, shared, evaluations), devices, states, each)

    return advance


def chunks(advance: Advance, states: State, seconds: float = _CHUNK_SECONDS) -> Iterator[State]:
    """Run a batch to its end, yielding it after about `seconds`."""
    size = BLOCK
    while np.any(np.asarray(states.walker.phase) != Phase.DONE):
        began = time.perf_counter()
        states = jax.block_until_ready(advance(states, size))
        pace = seconds / (time.perf_counter() - began + 1e-9)
        size = max(min(int(size * min(pace, 4)), 2**30), BLOCK)
        yield states


def over_runs(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.vmap`, which a batch of one run skips: it doubles the time spent tracing."""

    def mapped(*batches: Any) -> Any:
        if len(jax.tree.leaves(batches)[0]) > 1:
            return jax.vmap(function)(*batches)
        result = function(*jax.tree.map(lambda leaf: leaf[0], batches))
        return jax.tree.map(lambda leaf: leaf[None], result)

    return mapped


def spent(states: State) -> int:
    """The evaluations of all the runs."""
    return int(np.asarray(states.walker.evaluations).sum(dtype=np.int64))


def outcomes(states: State) -> list[Any]:
    """What each run has found, in NumPy arrays."""
    leaves, structure = jax.tree.flatten(jax.device_get(_outcomes(states)))
    return [jax.tree.unflatten(structure, own) for own in zip(*leaves, strict=True)]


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


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _start(preset: Preset, config: Config, devices: Devices, *given: Any) -> State:
    begin = over_runs(functools.partial(init, preset, config=config))
    return placement.on_each(devices, begin, *[SPLIT] * len(given))(*given)


_outcomes = jax.jit(over_runs(outcome))


def _advancing(preset: Preset, objective: Objective) -> Callable[..., State]:
    def advance(states: State, each: tuple[Any, ...], args: Any, evaluations: Array) -> State:
        def one_run(state: State, own: tuple[Any, ...]) -> State:
            return step(preset, lambda x: objective(x, args, *own), state, evaluations)

        return over_runs(one_run)(states, each)

    return advance


@functools.lru_cache(maxsize=6)
def program(
    preset: Preset,
    objective: Objective,
    devices: Devices,
    runs: int,
    in_place: bool,
    retuned: bool = False,
) -> Any:
    """`states, each, args, evaluations` → the states, jitted for these devices."""
    advance = _advancing(preset, objective)
    donated = (0,) if in_place else ()
    # Other options would change how `paper` rounds.
    names = _RETUNED if retuned else (xla_options.QUICK_EMITTERS,) * (runs == 1)
    options = xla_options.known(*names)
    jit = functools.partial(jax.jit, donate_argnums=donated, compiler_options=options)
    return jit(placement.on_each(devices, advance, SPLIT, SPLIT, SHARED, SHARED))
