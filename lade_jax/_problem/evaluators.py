"""Evaluating batches of points: with a traced function, or by calls from Python."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._problem.objective import Goal
from lade_jax._problem.traced import Traced
from lade_jax._problem.workers import Spread

_MOST_LANES = 64
_MOST_NUMBERS = 2**21  # in the largest array of one call


class TracedEvaluator:
    """Calls of one fixed width serve every batch, so a function is compiled at most twice.

    Attributes:
        stated: The jaxpr of the same outputs as a function of the user's own point.
    """

    def __init__(self, objective: Traced, numbers: list[Any], stated: Any) -> None:
        self.objective, self.numbers, self.stated = objective, jax.device_put(numbers), stated
        self._lanes, self._plain = _lanes(objective), _plain(objective)

    @functools.cached_property
    def _differentiated(self) -> Any:
        return _with_derivatives(self.objective)

    @property
    def has_derivatives(self) -> bool:
        """Whether JAX can differentiate the function, in either mode."""
        return self._differentiated is not None

    def outputs(self, points: np.ndarray, wants_derivatives: bool = False) -> np.ndarray:
        """(n, M), or with derivatives (n, M, 1 + D)."""
        objective, lanes = self.objective, self._lanes
        program = self._differentiated if wants_derivatives else self._plain
        count = max(-(-len(points) // lanes), 1)
        padded = np.empty((count * lanes, points.shape[1]))
        padded[: len(points)], padded[len(points) :] = points, points[0] if len(points) else 0
        with jax.enable_x64(not objective.is_single):
            parts = [program(part, self.numbers) for part in padded.reshape(count, lanes, -1)]
        return np.concatenate([np.asarray(part) for part in parts], dtype=float)[: len(points)]

    def __call__(self, points: np.ndarray, wants_derivatives: bool) -> Iterator[np.ndarray]:
        yield self.outputs(points, wants_derivatives)


class PythonEvaluator:
    """Calls the function on the caller's thread, or through `spread`, which is like `map`."""

    def __init__(self, goal: Goal, spread: Spread | None = None) -> None:
        self._goal, self._spread = goal, spread

    def __call__(self, points: np.ndarray, wants_derivatives: bool) -> Iterator[np.ndarray]:
        """The answers in order, each as soon as it is known, so that an error loses none."""
        goal, x = self._goal, self._goal.variables.decode(points)
        groups = [x] if goal.vectorized and not self._spread else x[:, None]
        questions = ((goal.given(group.copy()), wants_derivatives) for group in groups)
        returned = (
            self._spread(list(questions)) if self._spread else (goal.ask(*q) for q in questions)
        )
        for group, (values, jacobian) in zip(groups, returned, strict=True):
            outputs = goal.outputs_of(values, group)
            yield goal.with_derivatives(outputs, jacobian, group) if wants_derivatives else outputs


def _lanes(objective: Traced) -> int:
    dim = objective.program.in_avals[0].size
    most = 1 if objective.has_callbacks else _MOST_LANES
    return int(np.clip(_MOST_NUMBERS // (objective.size * dim), 1, most))


@functools.lru_cache(maxsize=32)
def _plain(objective: Traced) -> Any:
    return jax.jit(jax.vmap(objective.in_any_batch, (0, None)))


@functools.lru_cache(maxsize=32)
def _with_derivatives(objective: Traced) -> Any:
    point, *numbers = (
        jax.ShapeDtypeStruct(a.shape, a.dtype, weak_type=a.weak_type)
        for a in objective.program.in_avals
    )
    points = jax.ShapeDtypeStruct((_lanes(objective), point.size), point.dtype)
    is_tall = 2 * objective.program.out_avals[0].size >= point.size
    # A `while_loop` has only the forward mode, and a `custom_vjp` only the reverse.
    for mode in (jax.jacfwd, jax.jacrev)[:: 1 if is_tall else -1]:

        def both(x: jax.Array, numbers: list[Any], mode: Any = mode) -> jax.Array:
            jacobian, outputs = mode(lambda x: (objective(x, numbers),) * 2, has_aux=True)(x)
            return jnp.column_stack([outputs, jacobian])

        program = jax.jit(jax.vmap(both, (0, None)))
        try:
            with jax.enable_x64(not objective.is_single):
                program.lower(points, numbers)
        except Exception:  # each primitive that lacks a rule has an error of its own
            continue
        return program
    return None
