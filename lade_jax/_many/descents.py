"""The compiled loop of descents, for starts of any cases, on all the devices."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from lade_jax._core import placement, xla_options
from lade_jax._core.placement import SHARED, SPLIT, Devices
from lade_jax._local import bfgs, gauss_newton, levenberg, queueing
from lade_jax._local.lanes import join, take
from lade_jax._local.queueing import Ends, Queue
from lade_jax._local.space import Space
from lade_jax._problem.evaluators import TracedEvaluator, with_slopes
from lade_jax._problem.traced import Traced

# A CPU's lanes should stay in its cache; a card needs many to be busy.
_CPU_LANES, _CARD_LANES = 64, 2**15
_CPU_BYTES, _CARD_BYTES = 2**22, 2**28  # in the largest array
_TURNS, _SHORTEST_QUEUE = 32, 8192  # starts in the queue for each lane, and in all


def sizes(objective: Traced, platform: str) -> tuple[int, int]:
    """The lanes and the length of the queue, on each device."""
    most, room = (_CPU_LANES, _CPU_BYTES) if platform == "cpu" else (_CARD_LANES, _CARD_BYTES)
    dim = objective.program.in_avals[0].size
    lanes = int(np.clip(room // (8 * max(objective.size, dim) * dim), 1, most))
    return lanes, max(_TURNS * lanes, _SHORTEST_QUEUE)


@placement.scope()
def descend(space: Space, traced: TracedEvaluator, queue: Queue, owners: np.ndarray) -> Ends:
    """Run each start on the case that `owners` gives it."""
    devices, ends = placement.devices(), []
    key = SpaceKey(space, space.box.tobytes(), space.wraps.tobytes())
    run = program(key, traced.objective, devices)
    shared = placement.put((traced.each, traced.numbers), devices)
    length = sizes(traced.objective, devices[0].platform)[1] * len(devices)
    # Starts are dealt out in turn, so that the devices have equal work.
    dealt = np.arange(length).reshape(-1, len(devices)).T.ravel()
    for first in range(0, len(owners), length):
        index = np.minimum(first + dealt, len(owners) - 1)
        part = take(queue, index)._replace(steps=queue.steps[index] * (first + dealt < len(owners)))
        ends.append(run(part, owners[index], *shared))
    ends = [take(own, np.argsort(dealt)) for own in jax.device_get(ends)]
    return take(join(ends), slice(len(owners)))


@dataclasses.dataclass(frozen=True)
class SpaceKey:
    """A space, equal to another with the same box, so that they share a program."""

    space: Space = dataclasses.field(compare=False)
    box: bytes
    wraps: bytes


@functools.lru_cache(maxsize=8)
def program(shape: SpaceKey, objective: Traced, devices: Devices) -> Any:
    """`queue, owners, each, numbers` → the ends. No device waits for another."""
    space, platform = shape.space, devices[0].platform
    solver = levenberg if space.has_conditions else gauss_newton if space.is_fit else bfgs
    both = with_slopes(objective)
    assert both

    def drain(queue: Queue, owners: Any, each: list[Any], numbers: list[Any]) -> Ends:
        def evaluate(x: Any, places: Any) -> Any:
            return jax.vmap(both, (0, 0, None))(x, [own[owners[places]] for own in each], numbers)

        return queueing.drain(space, solver, evaluate, queue, sizes(objective, platform)[0])

    split = placement.on_each(devices, drain, SPLIT, SPLIT, SHARED, SHARED)
    return xla_options.jit(split, devices[0], xla_options.LIGHT)
