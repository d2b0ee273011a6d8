"""Running a researcher's optimiser under a benchmark's budget.

It is `method(objective, bounds, budget, key)`, in pure JAX, or `method(..., seed)` in plain Python.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jax.extend.core import jaxprs_in_params

from lade_experiments import _importing
from lade_experiments._errors import UserError

_MARK = "lade_evaluation"
_MOST_POINTS = 10_000  # that a run may report


class Found(NamedTuple):
    """By one run."""

    x: np.ndarray  # (n, D)
    found_at: np.ndarray
    evaluations: int


def load(spec: str) -> tuple[Callable[..., Any], bool]:
    """The method, and whether it is pure."""
    method = _importing.load("--algorithm", spec)
    names = list(inspect.signature(method).parameters) if callable(method) else []
    if names[3:4] not in (["key"], ["seed"]):
        raise UserError(
            f"--algorithm {spec} must take (objective, bounds, budget, key) if it is pure JAX, "
            "or (objective, bounds, budget, seed) if it is plain Python."
        )
    return method, names[3] == "key"


def run(spec: str, task: Any, keys: jax.Array) -> Iterator[Found]:
    """One run for each key. It is told the box and the budget, and nothing else of the task."""
    method, is_pure = load(spec)
    try:
        if is_pure:
            yield from _all_at_once(method, task, keys)
        else:
            seeds = jax.vmap(lambda key: jax.random.bits(key, dtype=jnp.uint32))(keys) >> 1
            yield from (_from_python(method, task, seed) for seed in seeds.tolist())
    except UserError:
        raise
    except Exception as error:
        trace = inspect.trace()
        own = [
            frame for frame in trace if frame.frame.f_globals["__name__"] == spec.partition(":")[0]
        ]
        where = f" in line {own[-1].lineno}" if own else ""
        raise UserError(
            f"--algorithm {spec} raised {type(error).__name__}{where}: {error}"
        ) from None


def _check_shape(shape: tuple[int, ...], task: Any) -> None:
    """In one dimension, a number is a point too."""
    if (shape or (1,))[-1] != task.dim:
        raise UserError(
            f"The algorithm gave the objective shape {shape}. Give it a point, ({task.dim},), "
            f"or points as rows, (n, {task.dim})."
        )


def _values(task: Any, x: Any) -> jax.Array:
    """At points with any leading axes; −∞ outside the box."""
    x, (lower, upper) = jnp.asarray(x, float), task.bounds.T
    values = jnp.vectorize(task.function, signature="(d)->()")(x)
    return jnp.where(jnp.all((lower <= x) & (x <= upper), axis=-1), values, -jnp.inf)


def _all_at_once(method: Callable[..., Any], task: Any, keys: jax.Array) -> Iterator[Found]:
    """Its evaluations are counted in its program, before it runs."""

    @jax.custom_jvp
    def objective(x: jax.Array) -> jax.Array:
        _check_shape(x.shape, task)
        return checkpoint_name(_values(task, x), _MARK)

    @objective.defjvp
    def refuse(*_: Any) -> Any:
        raise UserError("The benchmarks give values alone. Do not differentiate the objective.")

    one_run = jax.jit(
        lambda key: method(
            lambda x: objective(jnp.asarray(x, float)), np.array(task.bounds), task.budget, key
        )
    )
    if (spent := _evaluations(one_run.trace(keys[0]).jaxpr)) > task.budget:
        raise UserError(
            f"The algorithm makes {spent:,} evaluations; the budget is {task.budget:,}."
        )
    for returned in jax.device_get(jax.jit(jax.vmap(one_run))(keys)):
        yield Found(x := _points(returned, task), np.full(len(x), spent), spent)


def _evaluations(program: Any) -> int:
    total = 0
    for equation in program.eqns:
        kind, inner = (
            equation.primitive.name,
            [*map(_evaluations, jaxprs_in_params(equation.params))],
        )
        if kind == "name" and equation.params["name"] == _MARK:
            total += equation.outvars[0].aval.size
        elif kind == "while" and any(inner):
            raise UserError(
                "The algorithm calls the objective in a loop of unknown length, so its budget "
                "cannot be enforced. Use jax.lax.scan, or write it in Python with a seed."
            )
        else:
            total += max(inner) if kind == "cond" else sum(inner) * equation.params.get("length", 1)
    return total


def _from_python(method: Callable[..., Any], task: Any, seed: int) -> Found:
    """Past the budget nothing is evaluated, so a last generation may overshoot."""
    asked, first_seen, evaluate = 0, dict[bytes, int](), _compiled(task)

    def objective(x: Any) -> Any:
        nonlocal asked
        points = np.array(x, float, order="C")
        _check_shape(points.shape, task)
        rows, values = points.reshape(-1, task.dim), np.full(points.shape[:-1], -np.inf)
        if asked >= 2 * task.budget:
            raise UserError(
                f"The algorithm goes on long after its budget of {task.budget:,}. Stop it there."
            )
        if count := min(len(rows), max(task.budget - asked, 0)):
            padded = np.resize(
                rows[:count], (1 << (count - 1).bit_length(), task.dim)
            )  # few shapes
            values.flat[:count] = np.asarray(evaluate(padded))[:count]
        for place, row in enumerate(rows[:count]):
            first_seen.setdefault(row.tobytes(), asked + place + 1)
        asked += len(rows)
        return values[()]

    x = _points(method(objective, np.array(task.bounds), task.budget, seed), task)
    spent = min(asked, task.budget)
    return Found(x, np.array([first_seen.get(row.tobytes(), spent) for row in x], int), spent)


@functools.lru_cache(maxsize=8)
def _compiled(task: Any) -> Any:
    return jax.jit(functools.partial(_values, task))


def _points(returned: Any, task: Any) -> np.ndarray:
    """Rows with a NaN are padding."""
    x = np.array(returned, float, ndmin=2)
    if x.size and (x.shape[1:] != (task.dim,) or len(x) > _MOST_POINTS):
        raise UserError(
            f"The algorithm returned shape {x.shape}. It must return at most {_MOST_POINTS:,} "
            f"points, as (n, {task.dim})."
        )
    x = x.reshape(-1, task.dim)
    return x[np.isfinite(x).all(axis=1)]
