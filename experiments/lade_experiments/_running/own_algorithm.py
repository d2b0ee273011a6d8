"""Running a researcher's optimiser under a benchmark's budget.

It is `method(objective, bounds, budget, key)`, in pure JAX, or `method(..., seed)` in plain Python.
"""

import functools
import inspect
import math
import operator
import re
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import lade_jax
from lade_experiments import _importing
from lade_experiments._errors import UserError
from lade_experiments._running import driving, metering
from lade_experiments._running.baselines import BASELINES

_MOST_POINTS = 10_000  # that a run may report
_MOST_LOGGED = 2**25  # evaluations of one batch, at 8 bytes each
_FEWEST_LANES = 2  # one lane would get another program, which rounds differently


class Found(NamedTuple):
    """By one run."""

    x: np.ndarray  # (n, D)
    found_at: np.ndarray
    evaluations: int


def load(spec: str) -> tuple[Callable[..., Any], bool]:
    """The method, and whether it is pure."""
    if ":" not in spec and spec not in BASELINES:
        raise UserError(
            f"--algorithm {spec}: choose {' or '.join(BASELINES)}, or write module:name, "
            "such as mine:method for mine.py."
        )
    method = BASELINES.get(spec) or _importing.load("--algorithm", spec)
    names = list(inspect.signature(method).parameters) if callable(method) else []
    if names[3:4] not in (["key"], ["seed"]):
        raise UserError(
            f"--algorithm {spec} must take (objective, bounds, budget, key) if it is pure JAX, "
            "or (objective, bounds, budget, seed) if it is plain Python."
        )
    return method, names[3] == "key"


def parameters(spec: str, changes: dict[str, Any]) -> dict[str, Any]:
    """Its keyword-only parameters: the defaults, and the `changes` in the types that it expects."""
    declared = {
        name: parameter
        for name, parameter in inspect.signature(load(spec)[0]).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    if unknown := [name for name in changes if name not in declared]:
        remedy = f"Choose from {', '.join(declared)}" if declared else "Declare it after a *"
        raise UserError(f"{spec} has no keyword-only parameter {unknown[0]!r}. {remedy}.")
    values = {name: parameter.default for name, parameter in declared.items()}
    values |= {name: _typed(declared[name], value) for name, value in changes.items()}
    if missing := [name for name, value in values.items() if value is inspect.Parameter.empty]:
        raise UserError(f"{spec} has no default for {missing[0]}. Add --set {missing[0]}=VALUE.")
    return values


def run(spec: str, changes: dict[str, Any], task: Any, keys: jax.Array) -> Iterator[Found]:
    """One run for each key. It is told the box and the budget, and nothing else of the task."""
    method, is_pure = load(spec)
    method = functools.partial(method, **parameters(spec, changes))
    with _importing.blaming("--algorithm", spec):
        if is_pure:
            yield from _all_at_once(method, task, keys)
        else:
            seeds = jax.vmap(lambda key: jax.random.bits(key, dtype=jnp.uint32))(keys) >> 1
            yield from (_from_python(method, task, seed) for seed in seeds.tolist())


def _typed(parameter: inspect.Parameter, value: Any) -> float | int | bool:
    """The command line gives floats, but a size must be an int. The annotation or default tells."""
    kinds = set(re.findall(r"\b(?:bool|int|float)\b", str(parameter.annotation)))
    usual = kinds or {type(parameter.default).__name__}
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise UserError(f"{parameter.name} must be a finite number, got {value!r}.")
    if usual == {"bool"} and value not in (0, 1):
        raise UserError(f"{parameter.name} must be true or false, got {value!r}.")
    is_whole = float(value).is_integer()
    if kinds == {"int"} and not is_whole:
        raise UserError(f"{parameter.name} must be a whole number, got {value!r}.")
    if usual == {"bool"} or isinstance(value, bool):
        return bool(value)
    return round(float(value)) if is_whole and "float" not in usual else float(value)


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
    """Its evaluations are counted in its program before it runs, and again as it runs."""

    def objective(x: Any) -> jax.Array:
        points = jnp.asarray(x, float)
        _check_shape(points.shape, task)
        return metering.placeholder.bind(jnp.atleast_1d(points))

    program, shapes = jax.make_jaxpr(
        lambda key: method(objective, np.array(task.bounds), task.budget, key), return_shape=True
    )(keys[0])
    _check_budget(metering.planned_evaluations(program), task)
    is_dated = isinstance(shapes, tuple | lade_jax.Outcome)
    log_size = 1 if is_dated else task.budget
    if (widest := _MOST_LOGGED // log_size) < _FEWEST_LANES:
        raise UserError(
            f"Points can be dated for a budget of at most {_MOST_LOGGED // _FEWEST_LANES:,}. "
            "Let the algorithm return (points, found_at)."
        )
    values = functools.partial(_values, task)
    batch = jax.jit(
        jax.vmap(functools.partial(metering.metered, program, values, task.bounds, log_size))
    )
    lanes = max(math.ceil(len(keys) / math.ceil(len(keys) / widest)), _FEWEST_LANES)
    for first in range(0, len(keys), lanes):
        results = jax.device_get(batch(keys[np.arange(first, first + lanes) % len(keys)]))
        for lane in range(min(lanes, len(keys) - first)):
            meter, leaves = jax.tree.map(operator.itemgetter(lane), results)
            _check_budget(meter.spent, task)
            yield _dated(jax.tree.unflatten(jax.tree.structure(shapes), leaves), meter, task)


def _check_budget(spent: int, task: Any) -> None:
    if spent > task.budget:
        raise UserError(
            f"The algorithm makes {spent:,} evaluations; the budget is {task.budget:,}."
        )


def _dated(returned: Any, meter: metering.Meter, task: Any) -> Found:
    """From what a pure method returns: points, points with their dates, or an `Outcome`."""
    spent = int(meter.spent)
    if isinstance(returned, lade_jax.Outcome):
        if np.ndim(returned.evaluations):
            raise UserError("The algorithm returned several outcomes. Return their points instead.")
        dates, points, _ = zip(*driving.first_copies(returned), strict=True)
        # LADE counts only its own evaluations, so any others are taken to have come first.
        returned = points, np.minimum(np.array(dates) + max(spent - returned.evaluations, 0), spent)
    if not isinstance(returned, tuple):
        x = _points(returned, task)
        return Found(x, metering.dates(meter, task.bounds, x), spent)
    rows = np.array(returned[0] if returned else [], float, ndmin=2)
    x = _points(rows, task)
    if len(returned) != 2 or np.shape(np.atleast_1d(returned[1])) != (len(rows),):
        raise UserError(
            "The algorithm returned a tuple. That must be (points, found_at), "
            f"with shapes (n, {task.dim}) and (n,)."
        )
    found_at = np.atleast_1d(returned[1])[np.isfinite(rows).all(axis=1)]
    if not np.all(is_possible := (found_at >= 0) & (found_at <= spent)):
        raise UserError(
            f"The algorithm dates a point at evaluation {found_at[~is_possible][0]}. "
            f"found_at must be from 0 to the {spent:,} evaluations that it made."
        )
    return Found(x, np.ceil(found_at).astype(int), spent)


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
