"""Driving a batch of runs from the host, in chunks between which progress can be shown."""

import functools
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import lade_jax
from lade_jax._for_experiments import batches, placement, xla_options

# A chunk may copy the batch, which can take 40 ms; Ctrl-C waits for at most one.
_CHUNK_SECONDS = 1.0
_FEWEST_TICKS = 16


def config_for(preset: str) -> lade_jax.Config:
    """The capacities that serve a benchmark run."""
    # `plus` does as well with a short history, and reading the usual one is a quarter of its time.
    return lade_jax.Config(history_size=1024) if preset == "plus" else lade_jax.Config()


def options_for(preset: str) -> xla_options.Options:
    """XLA's. Those that are quickest would change how `paper` rounds."""
    return xla_options.QUICK if preset == "paper" else xla_options.RETUNED


def chunks(
    advance: batches.Advance, states: lade_jax.State, seconds: float = _CHUNK_SECONDS
) -> Iterator[lade_jax.State]:
    """Run a batch to its end, yielding it after about `seconds`."""
    size = _FEWEST_TICKS
    while not np.asarray(lade_jax.is_done(states)).all():
        began = time.perf_counter()
        states = jax.block_until_ready(advance(states, size))
        pace = seconds / (time.perf_counter() - began + 1e-9)
        size = max(min(int(size * min(pace, 4)), 2**30), _FEWEST_TICKS)
        yield states


def spent(states: lade_jax.State) -> int:
    """The evaluations of all the runs."""
    return int(np.asarray(states.walker.evaluations).sum(dtype=np.int64))


def outcomes(states: lade_jax.State) -> list[Any]:
    """What each run has found, in NumPy arrays."""
    leaves, structure = jax.tree.flatten(jax.device_get(_reader(placement.devices()[0])(states)))
    return [jax.tree.unflatten(structure, own) for own in zip(*leaves, strict=True)]


def first_copies(found: Any) -> list[tuple[int, np.ndarray, Any]]:
    """The date, point and value of each optimum's first fully refined copy, or else of the best."""
    rows = []
    for leader in np.flatnonzero(found.is_optimum):
        is_copy = found.identity == found.identity[leader]
        first = np.argmax(is_copy & (found.obtained_at == found.found_at[leader]))
        rows.append((int(found.obtained_at[first]), found.x[first], found.value[first]))
    return rows or [(int(found.best_at), found.best_x, found.best_value)]


@functools.cache
def _reader(device: Any) -> Any:
    return xla_options.jit(jax.vmap(lade_jax.outcome), device, xla_options.QUICK)
