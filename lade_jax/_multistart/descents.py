"""The compiled loop of descents, for starts of any cases or runs, on all the devices."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from lade_jax._batching import placement, xla_options
from lade_jax._batching.placement import SHARED, SPLIT, Devices
from lade_jax._ends.findings import LINEAR
from lade_jax._evaluation.evaluators import TracedEvaluator, with_slopes
from lade_jax._evaluation.traced import Traced
from lade_jax._local import bfgs, gauss_newton, levenberg, queueing
from lade_jax._local.lanes import put, take
from lade_jax._local.queueing import Ends, Queue
from lade_jax._local.space import Space

# A CPU's lanes should stay in its cache; a card needs many to be busy.
_FEWEST_LANES, _CPU_LANES, _CARD_LANES = 64, 512, 2**15
_CPU_BYTES, _CARD_BYTES = 2**22, 2**28  # in the largest array
_CPU_TURNS, _CARD_TURNS = 128, 8  # starts in the queue for each lane


@dataclasses.dataclass(frozen=True)
class Descents:
    """Equal ones share their compiled programs.

    Attributes:
        key: The parts of `space` that a program depends on.
        lanes: Those of each device.
        length: That of the queue on each device.
    """

    space: Space = dataclasses.field(compare=False)
    key: bytes
    objective: Traced
    devices: Devices
    lanes: int
    length: int

    @classmethod
    def of(cls, space: Space, objective: Traced, starts: int, devices: Devices = ()) -> "Descents":
        """For rounds of about so many starts, which a card gets in one launch."""
        devices, dim = devices or placement.devices(), len(space.box)
        length = 2 ** (starts // len(devices)).bit_length()
        most, room = np.clip(length // _CARD_TURNS, _FEWEST_LANES, _CARD_LANES), _CARD_BYTES
        if devices[0].platform == "cpu":
            most, room = np.clip(length // _CPU_TURNS, _FEWEST_LANES, _CPU_LANES), _CPU_BYTES
            length = most * _CPU_TURNS
        lanes = int(np.clip(room // (8 * max(objective.size, dim) * dim), 1, most))
        key = b"".join(part.tobytes() for part in (space.box, space.wraps, space.limits))
        return cls(space, key, objective, devices, lanes, max(length, lanes))

    def run(self, traced: TracedEvaluator, queue: Queue, owners: Any, seeks_roots: bool) -> Ends:
        """Descend from each start, for its owner. Under constraints, first to a feasible point."""
        space = self.space
        if not space.has_conditions:
            return self._drain(gauss_newton if space.is_fit else bfgs, traced, queue, owners)
        met = self._drain(levenberg, traced, queue, owners)
        is_close = met.merit <= np.max(LINEAR * space.typical(met.x) / queue.scale, axis=1) ** 2
        goes_on = is_close & (met.spent < queue.steps)
        met = met._replace(is_far=~is_close)
        if seeks_roots or not goes_on.any():
            return met
        rest = take(queue._replace(x=met.x, steps=queue.steps - met.spent), goes_on)
        ends = self._drain(bfgs, traced, rest, owners[goes_on])
        return put(met, goes_on, ends._replace(spent=ends.spent + met.spent[goes_on]))

    @placement.scope()
    def _drain(self, solver: Any, traced: TracedEvaluator, queue: Queue, owners: Any) -> Ends:
        shared = placement.put((traced.each, traced.numbers), self.devices)
        launch, devices, count = program(self, solver), len(self.devices), len(owners)
        shape = -(-count // (self.length * devices)), self.length, devices

        def dealt(column: np.ndarray) -> np.ndarray:
            """By launch. Starts go to the devices in turn, so that these have equal work."""
            padded = np.zeros((np.prod(shape), *column.shape[1:]), column.dtype)
            padded[:count] = column
            return (
                padded.reshape(*shape, -1).swapaxes(1, 2).reshape(shape[0], -1, *column.shape[1:])
            )

        def gathered(*parts: Any) -> np.ndarray:
            column = np.reshape(parts, (-1, devices, self.length, *parts[0].shape[1:]))
            return column.swapaxes(1, 2).reshape(-1, *column.shape[3:])[:count]

        launches = zip(dealt(owners), *map(dealt, queue), strict=True)
        ends = [launch(Queue(*part), cases, *shared) for cases, *part in launches]
        return jax.tree.map(gathered, *jax.device_get(ends))


@functools.lru_cache(maxsize=8)
def program(descents: Descents, solver: Any) -> Any:
    """`queue, owners, each, numbers` → the ends. No device waits for another."""
    both = jax.vmap(with_slopes(descents.objective), (0, 0, None))

    def drain(queue: Queue, owners: Any, each: list[Any], numbers: list[Any]) -> Ends:
        def evaluate(x: Any, places: Any) -> Any:
            return both(x, [rows[owners[places]] for rows in each], numbers)

        return queueing.drain(descents.space, solver, evaluate, queue, descents.lanes)

    split = placement.on_each(descents.devices, drain, SPLIT, SPLIT, SHARED, SHARED)
    return xla_options.jit(split, descents.devices[0], xla_options.LIGHT)
