"""The rules for parameters, which are traced, and the capacities, which are static."""

import dataclasses
import math
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

MAX_DIM = 100
MAX_BUDGET = 10**9
MAX_PEAKS = 65_536


def number(low: float, high: float = math.inf) -> Any:
    """A field for a real parameter."""
    return _field(float, low, high, f"a number of at least {low:g}")


def positive(high: float = math.inf) -> Any:
    """A field for a real parameter above 0."""
    return _field(float, np.finfo(float).tiny, high, "a number above 0")


def count(low: int, high: int) -> Any:
    """A field for a whole number."""
    return _field(int, low, high, f"a whole number of at least {low:g}")


def switch() -> Any:
    """A field for true or false."""
    return _field(bool, 0, 1, "true or false")


def _field(kind: type, low: Any, high: float, wording: str) -> Any:
    if kind is not bool and high < math.inf:
        wording += f" and at most {high:g}"
    return dataclasses.field(metadata={"type": kind, "range": (low, high), "wording": wording})


ANY_NUMBER = _field(float, -math.inf, math.inf, "a finite number")
_DTYPES = {float: np.float64, int: np.int32, bool: np.bool_}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """The capacities of a run. They fix array shapes, so each `Config` compiles anew.

    Attributes:
        max_peaks: Entries in the table of peaks. By default 1,024, or 512 from 10 dimensions,
            or 256 from 20.
        history_size: Points retained for the simulation of peak regions; a multiple of 128.
        trace_size: Generations remembered for Eq. 8, whose window is cut to
            `trace_size - stall_limit - 1`. By default the default window fits.
        max_lifetimes: The rows of `Outcome.trace`.
    """

    max_peaks: int | None = None
    history_size: int = 4096
    trace_size: int | None = None
    max_lifetimes: int = 0

    def __post_init__(self) -> None:
        limits = {
            "max_peaks": (2, MAX_PEAKS),
            "history_size": (128, 2**22),
            "trace_size": (2, 2**17),
            "max_lifetimes": (0, 2**20),
        }
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), low, high))
        if self.history_size % 128:
            raise ValueError(f"history_size must be a multiple of 128, got {self.history_size}.")

    def peaks_for(self, dim: int) -> int:
        """The capacity for peaks in `dim` dimensions."""
        return self.max_peaks or 1024 >> min(dim // 10, 2)

    def trace_for(self, dim: int) -> int:
        """The generations remembered in `dim` dimensions."""
        return self.trace_size or 256 * lifetime_scale(dim)

    def fitted_to(self, dim: int, params: Any) -> "Config":
        """This configuration, with a `trace_size` that suits each of the concrete `params`."""
        needed = int(np.max(params.stall_limit + params.rate_window)) + 1
        fits = needed <= self.trace_for(dim)
        return self if fits else dataclasses.replace(self, trace_size=needed)


def lifetime_scale(dim: int) -> int:
    """2^(⌊D/10⌋ + 1) as far as the paper goes, then linear: at D = 100 it would be 2,048."""
    return 2 ** (dim // 10 + 1) if dim < 30 else 4 * (dim // 10)


def checked(name: str, field: dataclasses.Field[Any], value: Any) -> Any:
    """`value` as an array of the field's type. Unless it is traced, it must be in range."""
    rule = field.metadata
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, _DTYPES[rule["type"]])
    array, (low, high) = np.asarray(value), rule["range"]
    if (
        array.dtype.kind not in "biuf"
        or not np.all(np.isfinite(array) & (low <= array) & (array <= high))
        or (rule["type"] is not float and np.any(array != np.floor(array)))
    ):
        raise ValueError(f"{name} must be {rule['wording']}, got {value!r}.")
    return array.astype(_DTYPES[rule["type"]])


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, accepting floats such as 1e5, or raise a `ValueError`."""
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}.")
    return int(value)
