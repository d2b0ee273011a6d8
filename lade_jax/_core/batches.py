"""A batch of runs in one vmapped call, sharded over the devices and driven from the host."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from lade_jax._core import xla_options
from lade_jax._core.engine import Preset, init, step
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.memory import check_memory, memory, needs
from lade_jax._core.outcome import outcome
from lade_jax._core.parameters import Config
from lade_jax._core.records import Array
from lade_jax._core.state import Phase, State

Objective = Callable[..., Any]
Advance = Callable[[State, int], State]

# A chunk may copy the batch, which can take 40 ms; Ctrl-C waits for at most one.
_CHUNK_SECONDS = 1.0
_USUAL_MEMORY = 2**32
_RETUNED = xla_options.QUICK_EMITTERS, xla_options.LIBRARY_KERNELS
_RUNS = PartitionSpec("runs")


def start(
    preset: Preset, bounds: np.ndarray, keys: Array, params: Any, budget: Any, config: Config
) -> State:
    """Begin one run for each key, if there is memory.

    The box, the budget and each parameter may be given for each run.
    """
    params, budget = jax.tree.map(lambda leaf: np.broadcast_to(leaf, len(keys)), (params, budget))
    bounds = np.broadcast_to(bounds, (len(keys), *np.shape(bounds)[-2:]))
    check_memory(_start.eval_shape(preset, bounds, keys, params, budget, config), len(keys))
    return _start(preset, bounds, keys, params, budget, config)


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


def capacity(preset: Preset, dim: int, params: Any, config: Config) -> int:
    """How many runs fit into three quarters of the devices' memory."""
    return 3 * (memory() or _USUAL_MEMORY) // 4 // needs(shapes(preset, dim, params, config, 1))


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
    args, each = jax.device_put((args, each)) if jax.local_device_count() == 1 else (args, each)

    def advance(states: State, evaluations: int) -> State:
        runs = len(states.stream)
        devices = tuple(jax.local_devices()[:runs])
        compiled = program(preset, objective, devices, runs, in_place, retuned)
        if len(devices) == 1:
            return compiled(states, each, args, evaluations)
        # Copies of the first runs fill the last device's share.
        lanes = np.arange(runs + -runs % len(devices)) % runs
        sharding = NamedSharding(Mesh(devices, ("runs",)), _RUNS)
        padded = (states, each) if len(lanes) == runs else _take((states, each), lanes)
        states = compiled(*jax.device_put(padded, sharding), args, evaluations)
        return states if len(lanes) == runs else _take(states, np.arange(runs))

    return advance


def chunks(advance: Advance, states: State, seconds: float = _CHUNK_SECONDS) -> Iterator[State]:
    """Run a batch to its end, yielding it after about `seconds`."""
    size = BLOCK
    while not is_finished(states):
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


def is_finished(states: State) -> bool:
    """Whether every run has spent its budget."""
    return bool(np.all(np.asarray(states.walker.phase) == Phase.DONE))


def spent(states: State) -> int:
    """The evaluations of all the runs."""
    return int(np.asarray(states.walker.evaluations).sum(dtype=np.int64))


def outcomes(states: State) -> list[Any]:
    """What each run has found, in NumPy arrays."""
    leaves, structure = jax.tree.flatten(jax.device_get(_outcomes(states)))
    return [jax.tree.unflatten(structure, own) for own in zip(*leaves, strict=True)]


@functools.partial(jax.jit, static_argnames=("preset", "config"))
def _start(
    preset: Preset, bounds: Array, keys: Array, params: Any, budget: Array, config: Config
) -> State:
    return over_runs(functools.partial(init, preset, config=config))(bounds, keys, params, budget)


@jax.jit
def _outcomes(states: State) -> Any:
    return over_runs(outcome)(states)


@jax.jit
def _take(batch: Any, lanes: Array) -> Any:
    return jax.tree.map(lambda leaf: leaf[lanes], batch)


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
    devices: tuple[Any, ...],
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
    if len(devices) == 1:
        return jit(advance)
    # Each device loops until its own runs end; no device waits on another within a chunk.
    shared = PartitionSpec()
    return jit(
        jax.shard_map(
            advance,
            mesh=Mesh(devices, ("runs",)),
            in_specs=(_RUNS, _RUNS, shared, shared),
            out_specs=_RUNS,
            check_vma=False,
        )
    )
