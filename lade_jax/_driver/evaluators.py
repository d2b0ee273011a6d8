"""Filling in the engine's plans: with a traced objective, or by calls from Python."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._core.evaluation import BLOCK, resolution_of
from lade_jax._core.records import Array
from lade_jax._driver import executables
from lade_jax._driver.objective import Goal
from lade_jax._driver.rounds import HIGH, LOW, POINT, VALUE, WANTED
from lade_jax._driver.traced import Traced

_resolution_of = functools.cache(lambda dtype: float(resolution_of(dtype)))


class TracedEvaluator:
    """Evaluates the plan of one run in one small compiled loop."""

    def __init__(self, objective: Traced, numbers: list[Any]) -> None:
        self.resolution = _resolution_of(objective.program.out_avals[0].dtype)
        self.runs_anywhere = not objective.has_callbacks
        self._follow, place = _follower(objective)
        self._numbers = place(jax.device_get(numbers))

    def __call__(self, plan: np.ndarray) -> None:
        plan[0, :, VALUE] = self._follow(plan[0], self._numbers)

    def values_at(self, points: np.ndarray) -> np.ndarray:
        """The values of any points, outside a run."""
        rows = np.zeros((-(-len(points) // BLOCK) * BLOCK, POINT + points.shape[1]))
        rows[: len(points), WANTED], rows[: len(points), POINT:] = 1, points
        rows[:, LOW], rows[:, HIGH] = -np.inf, np.inf
        for plan in rows.reshape(-1, 1, BLOCK, rows.shape[1]):
            self(plan)
        return rows[: len(points), VALUE]


class PythonEvaluator:
    """Calls the objective on the caller's thread, or through `spread`, which is like `map`.

    Points that do not depend on each other go out together.
    """

    def __init__(self, goal: Goal, spread: Callable[[np.ndarray], Iterable[Any]] | None) -> None:
        self.resolution, self.runs_anywhere = 0.0, False
        self._goal, self._spread = goal, spread

    def __call__(self, plan: np.ndarray) -> None:
        queues = [[run[tick] for tick in run[:, WANTED].nonzero()[0]] for run in plan]
        while queues := [queue for queue in queues if queue]:
            # In a list no value changes the plan, so all its points can go at once.
            taken = [queue[: None if _is_list(queue[0]) else 1] for queue in queues]
            rows = [row for own in taken for row in own]
            for row, value in zip(rows, self._values(np.array(rows)[:, POINT:]), strict=True):
                row[VALUE] = value if math.isfinite(value) else -math.inf
            queues = [
                queue[len(own) :]
                for queue, own in zip(queues, taken, strict=True)
                if own[0][LOW] <= own[0][VALUE] < own[0][HIGH]
            ]

    def _values(self, points: np.ndarray) -> Iterable[float]:
        goal = self._goal
        if self._spread:
            each = (goal.values_of(returned, 1) for returned in self._spread(goal.widen(points)))
        else:
            each = (
                goal.call(group) for group in ([points] if goal.vectorized else points[:, None])
            )
        for values in each:
            self.resolution = _resolution_of(values.dtype)
            yield from values.tolist()


def _is_list(row: np.ndarray) -> bool:
    return bool(row[LOW] == -math.inf and row[HIGH] == math.inf)


@functools.lru_cache(maxsize=32)
def _follower(objective: Traced) -> tuple[Any, Callable[[Any], Any]]:
    """The loop, and the function that puts its other arguments on its device."""

    def follow(plan: Array, numbers: list[Any]) -> Array:
        def tick(holds: Array, row: Array) -> tuple[Array, Array]:
            def evaluate() -> Array:
                value = objective(row[POINT:], numbers).astype(float)
                return jnp.where(jnp.isfinite(value), value, -jnp.inf)

            is_due = holds & (row[WANTED] > 0)
            value = jax.lax.cond(is_due, evaluate, lambda: row[VALUE])
            return holds & (~is_due | ((row[LOW] <= value) & (value < row[HIGH]))), value

        return jax.lax.scan(tick, jnp.array(True), plan)[1]

    if objective.is_cheap:
        return executables.jit(follow, slot=0), executables.jit(lambda numbers: numbers, slot=0)
    return jax.jit(follow), jax.device_put
