"""The user's objective, turned into what the engine maximises."""

import dataclasses
import functools
from collections.abc import Callable
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


class BadReturnError(TypeError, ValueError):
    """The objective returned something other than one real number for each point."""


@dataclasses.dataclass
class Manner:
    """How the objective has turned out to want calling, and how often it was to find that out."""

    users_x64: bool  # JAX's setting outside the search
    is_single: bool = False  # it fails in JAX's 64-bit mode, which the user has off
    takes_jax_arrays: bool = False
    has_worked: bool = False
    checks: int = 0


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
    manner: Manner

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
        whole = self.widen(points)
        return self.values_of(self._call(whole if self.vectorized else whole[0]), len(points))

    def check(self, x: np.ndarray) -> np.ndarray:
        """The value of one point, outside any run and its budget."""
        self.manner.checks += 1
        with np.errstate(all="ignore"):
            return self.call(x[None])[0]

    def values_of(self, returned: Any, count: int, xp: Any = np) -> Any:
        """What the function returned for `count` points, as the engine's values."""
        try:
            is_plain_number = isinstance(returned, Real) and not isinstance(returned, np.generic)
            values = xp.asarray(float(returned) if is_plain_number else returned)
            is_float = values.dtype.kind == "f" or values.dtype == jnp.bfloat16
            is_real = is_float or values.dtype.kind in "biu"
        except (TypeError, ValueError):
            is_real = False
        if not is_real or values.size != count:
            got = f"an array of shape {values.shape}" if is_real else f"{returned!r:.80}"
            wanted = "one real number" + f" for each row, shape ({count},)" * self.vectorized
            raise BadReturnError(f"The objective returned {got}. It must return {wanted}.")
        return self.sign * (values if is_float else values.astype(float)).reshape(count)

    def wants_single(self, error: Exception) -> bool:
        """Whether `error` may come of mixing the user's float32 with our float64."""
        is_about_types = "float32" in str(error) or "f32" in str(error) or "dtype" in str(error)
        return is_about_types and not (self.manner.users_x64 or self.manner.is_single)

    def _call(self, x: np.ndarray) -> Any:
        manner = self.manner
        try:
            if manner.is_single or manner.takes_jax_arrays:
                with jax.enable_x64(not manner.is_single):
                    returned = self.function(
                        jnp.asarray(x) if manner.takes_jax_arrays else x, *self.args
                    )
            else:
                returned = self.function(x, *self.args)
        except Exception as error:
            wants_jax = isinstance(error, AttributeError) and isinstance(
                error.obj, np.ndarray | np.generic
            )
            wants_jax &= not manner.takes_jax_arrays
            if manner.has_worked or not (wants_jax or self.wants_single(error)):
                raise
            manner.takes_jax_arrays |= wants_jax
            manner.is_single |= not wants_jax
        else:
            manner.has_worked = True
            return returned
        manner.checks += 1
        return self._call(x)
