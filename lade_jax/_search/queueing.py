"""Leaving the descents of several runs to the compiled queue, in one launch for them all."""

from collections.abc import Generator
from typing import Any

import numpy as np

from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._local.lanes import join, take
from lade_jax._local.queueing import LEAST_STEPS, Ends, Queue
from lade_jax._multistart.descents import Descents
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Starts

_STARTS_A_RUN = 256  # in a usual round


def descend(run: Run, starts: Starts, steps: int) -> Generator[Any, Any, tuple[np.ndarray, int]]:
    """Where the host is to go on from these starts, and the most steps that it is to take."""
    task, zeros = run.task, np.zeros(len(starts.x))
    allowed = min(steps, run.left // 2 // len(zeros))
    # The program knows only what was known before the run.
    suits = task.is_cheap and run.space.is_smooth and np.all(run.unit == task.space.unit)
    if not (suits and run.descents >= task.queues_from and allowed >= LEAST_STEPS):
        return starts.x, steps
    ends = yield Queue(starts.x, starts.scale, np.full(len(zeros), allowed), zeros, zeros + np.inf)
    run.spent += (cost := int(ends.spent.sum()))
    run.derivatives += cost
    return ends.x, 0


def launch(traced: TracedEvaluator, runs: list[Run], queues: dict[int, Queue]) -> dict[int, Ends]:
    """The ends for each run, by its number."""
    task, owners = runs[0].task, np.repeat([*queues], [len(queue.x) for queue in queues.values()])
    descents = task.descents or Descents.of(task.space, traced.objective, _STARTS_A_RUN * len(runs))
    ends = descents.run(traced, join([*queues.values()]), owners, task.seeks_roots)
    return {number: take(ends, owners == number) for number in queues}
