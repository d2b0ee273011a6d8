"""Evaluating batches of points: with a traced function, or by calls from Python.

Each point has an owner, which is its run or its case. That matters only where there are cases.
"""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._evaluation.traced import Traced
from lade_jax._evaluation.workers import Spread
from lade_jax._problem.objective import Goal, fit_model

_MOST_LANES = 64
_MOST_NUMBERS, _CACHED_NUMBERS = 2**21, 2**17  # in the largest array of one call


class TracedEvaluator:
    """Calls of one fixed width serve every batch, so a function is compiled at most twice.

    Attributes:
        each: The objective's first numbers, with a row for each owner.
        numbers: Its others.
        stated: The jaxpr of the same outputs as a function of the user's own point.
    """

    def __init__(
        self, objective: Traced, each: list[np.ndarray], numbers: list[Any], stated: Any
    ) -> None:
        self.objective, self.each, self.stated = objective, each, stated
        with objective.scope():
            # By way of the host, so that they are tied to no device and follow any program.
            self.numbers = jax.device_put(jax.device_get(numbers))
        self._widths, self._programs = [_lanes(objective)] * 2, _programs(objective)

    @functools.cached_property
    def has_derivatives(self) -> bool:
        """Whether JAX can differentiate the function, in either mode."""
        return with_slopes(self.objective) is not None

    def some(self, owners: Any) -> "TracedEvaluator":
        """For these owners, numbered from 0."""
        return self._with(each=[rows[owners] for rows in self.each])

    def widened(self, lanes: int) -> "TracedEvaluator":
        """With calls for derivatives of so many points, if their arrays stay in the cache."""
        widest = max(plain := self._widths[0], _lanes(self.objective, lanes, _CACHED_NUMBERS))
        return self._with(_widths=[plain, widest])

    def alone(self, owner: int) -> "TracedEvaluator":
        """For one owner, with all its `numbers`."""
        return self._with(each=[], numbers=[rows[owner] for rows in self.each] + self.numbers)

    def _with(self, **attributes: Any) -> "TracedEvaluator":
        """A copy that shares the programs."""
        vars(changed := copy.copy(self)).update(attributes)
        return changed

    def bad_index(self, goal: Goal, owner: int) -> str | None:
        """How the owner's integers index past the end of an array, which JAX would let pass."""
        with self.objective.scope():
            return self.index_check(goal.check_points()[0], self.alone(owner).numbers)[0].get()

    @functools.cached_property
    def index_check(self) -> Any:
        """The program for `bad_index`, or None if the owners have no indices."""
        from jax.experimental.checkify import checkify, index_checks

        # The loops of solvers such as diffrax's step past the end on purpose.
        has_indices = any(rows.dtype.kind in "iu" for rows in self.each)
        if has_indices and "while[" not in str(self.objective.program):
            return jax.jit(checkify(self.objective.every, index_checks))
        return None

    def outputs(
        self, points: np.ndarray, wants_derivatives: bool = False, owners: Any = 0
    ) -> np.ndarray:
        """(n, M), or with derivatives (n, M, 1 + D)."""
        program, count = self._programs(wants_derivatives), len(points)
        if not count:
            return self.outputs(np.zeros((1, points.shape[1])), wants_derivatives)[:0]
        width = self._widths[wants_derivatives]
        index = np.arange(count + -count % width).reshape(-1, width)
        index, owners = index * (index < count), np.broadcast_to(owners, count)
        with self.objective.scope():
            parts = [
                program(points[lanes], [rows[owners[lanes]] for rows in self.each], self.numbers)
                for lanes in index
            ]
        return np.concatenate([np.asarray(part) for part in parts], dtype=float)[:count]

    def residual_jacobian(self, point: np.ndarray, owner: int) -> np.ndarray:
        """That of a fit's residuals at one point."""
        with self.objective.scope():
            program = with_slopes(self.objective, is_condensed=False)
            return np.asarray(program(point, [], self.alone(owner).numbers), float)[:, 1:]

    def __call__(
        self, points: np.ndarray, wants_derivatives: bool, owners: Any = 0
    ) -> Iterator[np.ndarray]:
        yield self.outputs(points, wants_derivatives, owners)


class CaseError(Exception):
    """An error of the function, which ends only its own case, unlike one of the workers."""


@dataclasses.dataclass
class PythonEvaluator:
    """Calls the function, for one case, on the caller's thread or through `spread`."""

    goal: Goal
    spread: Spread | None = None
    case: int | None = None

    def __call__(
        self, points: np.ndarray, wants_derivatives: bool, owners: Any = 0
    ) -> Iterator[np.ndarray]:
        """The answers in order, each as soon as it is known, so that an error loses none."""
        goal, spread, x = self.goal, self.spread, self.goal.variables.decode(points)
        groups = [x] if goal.vectorized and not spread else x[:, None]
        questions = (
            (goal.given(group.copy()), wants_derivatives, *goal.leading(self.case))
            for group in groups
        )
        answers = spread([*questions]) if spread else (goal.attempt(*q) for q in questions)
        for group, answer in zip(groups, answers, strict=True):
            try:
                if isinstance(answer, Exception):
                    raise answer
                outputs = goal.outputs_of(answer[0], group, extra := goal.extra(self.case))
                if wants_derivatives:
                    outputs = goal.with_derivatives(outputs, answer, group, extra)
            except Exception as error:
                if not goal.cases:
                    raise
                raise CaseError(error) from error
            yield outputs


@functools.lru_cache(maxsize=32)
def with_slopes(objective: Traced, is_condensed: bool = True) -> Any:
    """`x, owned, numbers` → the outputs and their derivatives; or None if JAX has none.

    `owned` are the numbers of the point's owner, and `numbers` those that all share.
    A fit gives its `fit_model` if it `is_condensed`, and else its residuals and their derivatives.
    """
    point, *numbers = objective.program.in_avals
    points = jax.ShapeDtypeStruct((_lanes(objective), point.size), point.dtype)
    is_fit = is_condensed and len(objective.program.out_avals) > 1
    is_tall = 2 * objective.program.out_avals[-1].size >= point.size
    # A `while_loop` has only the forward mode, and a `custom_vjp` only the reverse.
    for mode in (jax.jacfwd, jax.jacrev)[:: 1 if is_tall else -1]:

        @jax.jit
        @objective.on_any_thread
        def both(x: jax.Array, owned: list[Any], numbers: list[Any], mode: Any = mode) -> jax.Array:
            jacobian, last = mode(
                lambda x: (objective.every(x, owned + numbers)[-1],) * 2, has_aux=True
            )(x)
            return fit_model(last, jacobian) if is_fit else jnp.column_stack([last, jacobian])

        try:
            with objective.scope():
                jax.jit(jax.vmap(both, (0, 0, None))).lower(points, [], numbers)
        except Exception:  # each primitive that lacks a rule has an error of its own
            continue
        return both
    return None


def _lanes(objective: Traced, most: int = _MOST_LANES, numbers: int = _MOST_NUMBERS) -> int:
    dim = objective.program.in_avals[0].size
    return (
        1 if objective.has_callbacks else int(np.clip(numbers // (objective.size * dim), 1, most))
    )


@functools.lru_cache(maxsize=32)
def _programs(objective: Traced) -> Callable[[bool], Any]:
    """`wants_derivatives` → the program for one call. Equal objectives share them."""

    def plain(x: jax.Array, owned: list[Any], numbers: list[Any]) -> Any:
        return objective.in_any_batch(x, owned + numbers)

    @functools.cache
    def program(wants_derivatives: bool) -> Any:
        return jax.jit(
            jax.vmap(with_slopes(objective) if wants_derivatives else plain, (0, 0, None))
        )

    return program
