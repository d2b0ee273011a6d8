"""The user's objective, turned into what the engine maximises: traced by JAX if it can be."""

import dataclasses
import functools
import hashlib
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun

from lade_jax._core.records import Array
from lade_jax._driver import fingerprint

_announced: set[Any] = set()


@dataclasses.dataclass(frozen=True, eq=False)
class Goal:
    """An objective, its box and its direction. The engine sees only the variables that can move.

    Attributes:
        sign: 1 to maximise, −1 to minimise.
        vectorized: Whether `function` takes points as rows, (n, D), and returns (n,).
    """

    function: Callable[..., Any]
    args: tuple[Any, ...]
    bounds: np.ndarray
    sign: int
    vectorized: bool

    @functools.cached_property
    def free(self) -> np.ndarray:
        """The axes that the engine searches: those with any width, and never none."""
        axes = np.flatnonzero(self.bounds[:, 1] > self.bounds[:, 0])
        return axes if len(axes) else np.array([0])

    def widen(self, points: np.ndarray, fill: Any = None) -> np.ndarray:
        """Put the fixed variables, or `fill`, back into the engine's `points`."""
        whole = np.empty((*points.shape[:-1], len(self.bounds)))
        whole[...] = self.bounds[:, 0] if fill is None else fill
        whole[..., self.free] = points
        return whole

    def call(self, points: np.ndarray) -> np.ndarray:
        """Call the function from Python: on all of `points` if it is vectorized, else on one."""
        shape = (len(points),) if self.vectorized else ()
        whole = points if points.shape[1] == len(self.bounds) else self.widen(points)
        returned = self.function(whole if self.vectorized else whole[0], *self.args)
        return self.sign * _as_values(returned, shape, np).reshape(len(points))


@dataclasses.dataclass(frozen=True, eq=False)
class Traced:
    """A traced objective. Two are equal if their programs are, so they share compiled code."""

    digest: tuple[str, str, int]  # of its constants when traced; of its text; its callbacks' owner
    program: ClosedJaxpr

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        # A program shares its arrays with the user, who may have written to them since.
        return (
            isinstance(other, Traced)
            and self.digest == other.digest
            and fingerprint.of_constants(self.program) == fingerprint.of_constants(other.program)
        )

    def __call__(self, x: Array, numbers: list[Any]) -> Array:
        return jaxpr_as_fun(self.program)(x, *numbers)[0]


def trace(goal: Goal, jit: bool | None) -> tuple[Traced, list[Any]] | None:
    """Return the traced objective and the numbers in its `args`, or None to call it from Python.

    Every call traces afresh, so a closure or a global that has changed is never out of date.
    """
    if jit is False:
        return None
    leaves = jax.tree.leaves(goal.args)
    numeric = [index for index, leaf in enumerate(leaves) if _is_numeric(leaf)]
    # Traced numbers share compiled code. One that sets a shape or a branch must be a constant.
    for variable in [numeric, []] if numeric else [[]]:
        try:
            traced, numbers = _trace(goal, variable)
        except _BadReturnError:
            raise
        except Exception as error:
            failure = error
        else:
            # An objective that catches its own exceptions can trace to a constant.
            return (traced, numbers) if jit or _uses_point(traced.program) else None
    if jit:
        raise TypeError(
            f"JAX cannot trace the objective ({_summary(failure)}). Write it with jax.numpy, "
            "or pass jit=False to call it from Python."
        ) from failure
    _announce(goal.function, failure)
    return None


class _BadReturnError(TypeError, ValueError):
    """The objective returned something other than one real number for each point."""


def _trace(goal: Goal, variable: list[int]) -> tuple[Traced, list[Any]]:
    leaves, structure = jax.tree.flatten(goal.args)
    numbers = [leaves[index] for index in variable]

    def objective(free: Array, *numbers: Any) -> Array:
        given = dict(zip(variable, numbers, strict=True))
        args = jax.tree.unflatten(structure, [given.get(i, leaf) for i, leaf in enumerate(leaves)])
        is_whole = len(goal.free) == len(goal.bounds)
        x = free if is_whole else jnp.asarray(goal.bounds[:, 0]).at[goal.free].set(free)
        returned = goal.function(x[None] if goal.vectorized else x, *args)
        return goal.sign * _as_values(returned, (1,) if goal.vectorized else (), jnp).reshape(())

    point = jax.ShapeDtypeStruct(goal.free.shape, np.float64)
    traced = jax.jit(objective).trace(point, *numbers)
    text = traced.lower().as_text()
    # The text does not say which Python function a callback runs.
    owner = id(traced.jaxpr) if "callback" in text else 0
    digest = (
        fingerprint.of_constants(traced.jaxpr),
        hashlib.sha256(text.encode()).hexdigest(),
        owner,
    )
    return Traced(digest, traced.jaxpr), numbers


def _as_values(returned: Any, shape: tuple[int, ...], xp: Any) -> Any:
    try:
        is_plain_number = isinstance(returned, Real) and not isinstance(returned, np.generic)
        values = xp.asarray(float(returned) if is_plain_number else returned)
        is_float = values.dtype.kind == "f" or values.dtype == jnp.bfloat16
        is_real = is_float or values.dtype.kind in "biu"
    except (TypeError, ValueError):
        is_real = False
    if not is_real or values.size != (shape[0] if shape else 1):
        got = f"an array of shape {values.shape}" if is_real else f"{returned!r:.80}"
        wanted = f"one real number for each row, shape {shape}" if shape else "one real number"
        raise _BadReturnError(f"The objective returned {got}. It must return {wanted}.")
    return values if is_float else values.astype(float)


def _is_numeric(leaf: Any) -> bool:
    is_array = isinstance(leaf, np.ndarray | np.generic | jax.Array)
    return jnp.issubdtype(leaf.dtype, jnp.number) if is_array else type(leaf) in (int, float)


def _uses_point(program: ClosedJaxpr) -> bool:
    reached = {program.jaxpr.invars[0]}

    def any_reached(atoms: Any) -> bool:
        return any(not isinstance(atom, Literal) and atom in reached for atom in atoms)

    for equation in program.jaxpr.eqns:
        if any_reached(equation.invars):
            reached.update(equation.outvars)
    return any_reached(program.jaxpr.outvars)


def _announce(function: Any, failure: Exception) -> None:
    source = getattr(function, "__code__", type(function))
    if source not in _announced:
        _announced.add(source)
        warnings.warn(
            f"JAX cannot trace the objective ({_summary(failure)}), so it is called from Python, "
            "which is slower. Pass jit=False to choose that and silence this notice.",
            stacklevel=5,
        )


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.100}"
