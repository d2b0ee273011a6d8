"""The user's functions, as the outputs of one evaluation: an objective to minimise, and others."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from lade_jax._problem import layouts
from lade_jax._problem.calling import Function, caller
from lade_jax._problem.cases import Cases
from lade_jax._problem.variables import Variables

_CHECK_POINTS = 3


class BadReturnError(TypeError, ValueError):
    """A function of the user's returned something other than the real numbers that it should."""


class Constraint(NamedTuple):
    """A function of one point, whose values must lie within `limits`, (2, size)."""

    function: Function
    args: tuple[Any, ...]
    limits: Any
    takes_vector: bool  # whatever the objective takes
    jac: Function | None
    takes_case: bool = False  # and the objective's `args`, before its own


@dataclasses.dataclass(frozen=True, eq=False)
class Goal:
    """An objective with its direction and constraints, or equations; and the variables.

    Attributes:
        sign: 1 to maximise, −1 to minimise.
        vectorized: Whether `function` takes points as rows, and returns a row for each.
        manner: As in `calling`.
        jac: The function's derivative; or True if it returns that beside its value.
        equations: How many residuals `function` returns, or 0 if it is an objective.
        residuals: How many it returns for a fit, whose objective is the sum of their squares.
        cases: If there are any, `function` takes one of them before `args`.
        example: The case on which it is traced and checked.
    """

    function: Function
    args: tuple[Any, ...]
    variables: Variables
    sign: int
    vectorized: bool
    manner: Any
    jac: Function | bool | None = None
    constraints: tuple[Constraint, ...] = ()
    equations: int = 0
    residuals: int = 0
    cases: Cases | None = None
    example: int = 0

    @functools.cached_property
    def limits(self) -> np.ndarray:
        """Of each output but the first, (2, M − 1)."""
        return np.hstack([np.zeros((2, self.equations)), *(c.limits for c in self.constraints)])

    @property
    def is_plain_fit(self) -> bool:
        """Whether it is a fit without constraints, which takes Gauss-Newton steps."""
        return bool(self.residuals and not self.constraints)

    @functools.cached_property
    def ask(self) -> Function:
        """`given, wants_derivatives, *case` → what `function` returns, and any Jacobian."""
        call, is_paired = caller(self.function, self.args, self.manner), self.jac is True
        jac = caller(self.jac, self.args, self.manner) if callable(self.jac) else None

        def ask(given: Any, wants_derivatives: bool, *case: Any) -> tuple[Any, Any]:
            if not is_paired:
                return call(given, *case), jac(given, *case) if jac and wants_derivatives else None
            if not (isinstance(pair := call(given, *case), tuple | list) and len(pair) == 2):
                raise TypeError("With jac=True the function must return (value, derivative).")
            return pair[0], pair[1]

        return ask

    @functools.cached_property
    def attempt(self) -> Function:
        """`ask`; but one of several cases returns its exception, so that the others go on."""
        ask = self.ask

        def attempt(*question: Any) -> Any:
            try:
                return ask(*question)
            except Exception as error:
                return RuntimeError(f"{type(error).__name__}: {error}")  # which a worker can send

        return attempt if self.cases else ask

    def leading(self, case: int | None = None) -> tuple[Any, ...]:
        """What `function` takes before `args`: this case, the example, or nothing."""
        return (self.cases[self.example if case is None else case],) if self.cases else ()

    def extra(self, case: int | None = None) -> tuple[Any, ...]:
        """All that it takes after the point."""
        return self.leading(case) + self.args

    @functools.cached_property
    def _constraint_callers(self) -> list[Function]:
        return [caller(c.function, (), self.manner) for c in self.constraints]

    def check_points(self) -> np.ndarray:
        """A few points of the search's box, always the same."""
        lower, upper = self.variables.box.T
        return np.random.default_rng(0).uniform(lower, upper, (_CHECK_POINTS, len(lower)))

    def given(self, x: Any) -> Any:
        """The argument of `function` for the user's points: all if it is vectorized, else one."""
        return self.variables.present(x if self.vectorized else x[0])

    @np.errstate(all="ignore")
    def call(self, point: np.ndarray, case: int | None = None) -> Any:
        """What `function` returns for one point: from Python, outside any run and its budget."""
        self.manner.checks += 1
        x = self.variables.decode(point[None]).copy()
        return self.ask(self.given(x), False, *self.leading(case))[0]

    @np.errstate(all="ignore")
    def check(self, point: np.ndarray, case: int | None = None) -> np.ndarray:
        """Likewise, the outputs."""
        x = self.variables.decode(point[None])
        return self.outputs_of(self.call(point, case), x, self.extra(case))[0]

    def check_residuals(self, point: np.ndarray, case: int | None = None) -> np.ndarray:
        """Likewise, all that `function` returns as one row."""
        return self.values_of(self.call(point, case), 1)[0]

    def values_of(self, returned: Any, count: int, xp: Any = np) -> Any:
        """What `function` returned for so many points, as a row of real numbers for each."""
        length = self.equations or self.residuals  # 0 for a single value
        wanted = f"{length} real number(s)" if length else "one real number"
        if self.vectorized:
            wanted += f" for each row, shape {(count, length) if length else (count,)}"
        returned = parts_of(returned, xp) if self.variables.is_complex else returned
        values = real_numbers(returned, count * (length or 1), "The objective", wanted, xp)
        if length and values.ndim > 1 and self.vectorized and len(values) != count:
            raise BadReturnError(
                f"The objective returned shape {values.shape}. It must return {wanted}."
            )
        return values.reshape(count, -1)

    def outputs_of(self, returned: Any, x: Any, extra: tuple[Any, ...] = (), xp: Any = np) -> Any:
        """From what `function` returned for the user's points `x` to their outputs, (n, M).

        Args:
            extra: What it took after the points.
        """
        values = self.values_of(returned, len(x), xp)
        if self.residuals:
            values = xp.sum(values**2, axis=1, keepdims=True)
        parts = [xp.zeros_like(values[:, :1]), values] if self.equations else [-self.sign * values]
        for constraint, call in zip(self.constraints, self._constraint_callers, strict=True):
            rows = self.returns(constraint, call if xp is np else constraint.function, x, extra)
            wanted = (size := constraint.limits.shape[1]), "A constraint", f"{size} real number(s)"
            parts.append(xp.stack([real_numbers(row, *wanted, xp).ravel() for row in rows]))
        return xp.concatenate(parts, axis=1)

    def with_derivatives(
        self, outputs: np.ndarray, answer: Any, x: np.ndarray, extra: tuple[Any, ...]
    ) -> np.ndarray:
        """The answer to a request for derivatives along the search's axes, from that of `ask`."""
        values = self.values_of(answer[0], len(x))
        if not self.jac:
            return np.hstack([outputs, values])
        jacobian = self._jacobian(answer[1], values.size, "jac").reshape(*values.shape, -1)
        units = np.where(self.variables.log_scale, x, 1.0)[:, None]
        if self.is_plain_fit:
            return fit_model(values, (jacobian * units)[..., self.variables.free])
        if self.residuals:
            jacobian = 2 * values[:, None] @ jacobian
        parts = [0 * jacobian[:, :1], jacobian] if self.equations else [-self.sign * jacobian]
        for constraint in self.constraints:
            rows = self.returns(constraint, constraint.jac, x, extra)
            wanted = constraint.limits.shape[1], "A constraint's jac"
            parts.append(np.stack([self._jacobian(row, *wanted) for row in rows]))
        slopes = np.hstack(parts) * units
        return np.dstack([outputs, slopes[..., self.variables.free]])

    def _jacobian(self, returned: Any, rows: int, who: str) -> np.ndarray:
        dim = len(self.variables.bounds)
        if isinstance(returned, dict):
            with contextlib.suppress(KeyError, ValueError):  # it is then refused below
                returned = layouts.flatten(self.variables.shapes, returned)
        returned = returned.toarray() if hasattr(returned, "toarray") else returned
        wanted = f"the slopes along the {dim} variable(s), shape {(rows, dim)[rows == 1 :]}"
        slopes = real_numbers(returned, rows * dim, who, wanted)
        if slopes.ndim > 1 and slopes.shape[-1] != dim and min(rows, dim) > 1:
            raise BadReturnError(f"{who} returned shape {slopes.shape}. It must return {wanted}.")
        return slopes.reshape(rows, dim)

    def returns(
        self, constraint: Constraint, function: Any, x: Any, extra: tuple[Any, ...]
    ) -> Iterator[Any]:
        """What a constraint's `function`, or its derivative, returns for each of the points `x`."""
        for point in x:
            given = (
                point.copy() if constraint.takes_vector else self.variables.present(point.copy())
            )
            yield function(given, *extra * constraint.takes_case, *constraint.args)


def fit_model(residuals: Any, jacobian: Any) -> Any:
    """The sum of squares beside its gradient, and under them zeros beside 2·JᵀJ."""
    xp = residuals.__array_namespace__()
    squares = xp.sum(residuals**2, axis=-1)[..., None, None]
    gradient = 2 * xp.vecmat(residuals, jacobian)[..., None, :]
    hessian = 2 * jacobian.mT @ jacobian
    return xp.block([[squares, gradient], [xp.zeros_like(gradient.mT), hessian]])


def parts_of(returned: Any, xp: Any = np) -> Any:
    """Numbers as their real and imaginary parts, side by side; anything else as it is."""
    try:
        values = xp.asarray(returned)
        return xp.stack([values.real, values.imag], axis=-1)
    except (TypeError, ValueError):
        return returned


def real_numbers(returned: Any, size: int | None, who: str, wanted: str, xp: Any = np) -> Any:
    """What a function returned, as floats of this `size`, or of any but 0. Masked ones are NaN."""
    try:
        is_plain_number = isinstance(returned, Real) and not isinstance(returned, np.generic)
        values = xp.asarray(float(returned) if is_plain_number else returned)
        is_real = values.dtype.kind in "fbiu" or values.dtype == jnp.bfloat16
    except (TypeError, ValueError):
        values, is_real = np.empty(0), False
    if values.dtype.kind == "c":
        raise BadReturnError(
            f"{who} returned {returned!r:.80}, which is complex. It must return {wanted}. "
            "For complex roots give "
            "complex bounds, such as (-2-2j, 2+2j)."
        )
    if not is_real or values.size != (size or max(values.size, 1)):
        got = f"an array of shape {values.shape}" if is_real else f"{returned!r:.80}"
        raise BadReturnError(f"{who} returned {got}. It must return {wanted}.")
    if isinstance(returned, np.ma.MaskedArray):
        values = xp.where(np.ma.getmaskarray(returned), np.nan, values)
    return values.astype(float)
