"""The algorithm's parameters, which are traced, and its capacities, which are static."""

import dataclasses
import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._pytree import pytree

MAX_DIM = 100
MAX_BUDGET = 10**9
MAX_PEAKS = 65_536


def _number(low: float, high: float = math.inf, *, open_low: bool = False) -> Any:
    return dataclasses.field(metadata={"type": float, "range": (low, high), "open": open_low})


def _positive(high: float = math.inf) -> Any:
    return _number(0, high, open_low=True)


def _count(low: int, high: int) -> Any:
    return dataclasses.field(metadata={"type": int, "range": (low, high), "open": False})


def _switch() -> Any:
    return dataclasses.field(metadata={"type": bool, "range": (0, 1), "open": False})


@pytree
class Params:
    """Every tunable of the algorithm, as a pytree: `vmap` over it and a sweep compiles once.

    Make one with `default_params`. docs/algorithm.md maps the names to the paper's symbols.
    """

    scale_factor: jax.Array = _positive(2)
    crossover_rate: jax.Array = _number(0, 1)
    halvings: jax.Array = _count(1, 50)
    stall_limit: jax.Array = _count(1, 10_000)
    redraws: jax.Array = _count(1, 1000)
    sd: jax.Array = _positive(1)
    mu: jax.Array = _number(1, 100)
    lam: jax.Array = _number(0)
    rate_window: jax.Array = _count(1, 50_000)
    hill_valley_samples: jax.Array = _count(1, 10_000)
    sigma_initial: jax.Array = _positive(1)
    sigma_final: jax.Array = _positive(1)
    refine_patience: jax.Array = _count(1, 10_000)
    max_gap_rate: jax.Array = _number(0)
    bandwidth: jax.Array = _number(1e-4, 100)
    tolerance: jax.Array = _number(0)
    relative_tolerance: jax.Array = _number(0, 1)
    refine_to: jax.Array = _positive(1)
    refine_best: jax.Array = _switch()
    use_regions: jax.Array = _switch()
    use_potential_regions: jax.Array = _switch()
    use_subspaces: jax.Array = _switch()


@pytree
class PlusParams(Params):
    """The tunables of the `plus` preset, which this type selects. docs/plus.md explains them."""

    explore_share: jax.Array = _number(1e-6, 1e6)
    restart_share: jax.Array = _number(1e-6, 1e6)
    revisit_share: jax.Array = _number(1e-6, 1e6)
    jump_share: jax.Array = _number(1e-6, 1e6)
    repulsion: jax.Array = _number(0, 100)
    aversion_rate: jax.Array = _number(0, 100)
    drop_within: jax.Array = _number(0, 0.9)
    give_up_far: jax.Array = _number(0, 1)
    give_up_near: jax.Array = _number(0, 1)
    restart_sigma_low: jax.Array = _positive(1)
    restart_sigma_high: jax.Array = _positive(1)
    revisit_reach: jax.Array = _positive(10)
    revisit_scatter: jax.Array = _positive(1)
    revisit_fatigue: jax.Array = _number(0, 100)
    local_jumps: jax.Array = _number(0, 1)
    jump_crossover: jax.Array = _number(0, 1)
    jump_patience: jax.Array = _positive(1000)
    use_quick_refinement: jax.Array = _switch()
    use_restarts: jax.Array = _switch()
    use_repulsion: jax.Array = _switch()
    use_revisits: jax.Array = _switch()
    use_jumps: jax.Array = _switch()
    use_yield: jax.Array = _switch()
    use_novelty: jax.Array = _switch()


PRESETS = {"paper": Params, "plus": PlusParams}
_FIELDS = {field.name: field.metadata for field in dataclasses.fields(PlusParams)}
# What the paper and other optimisers call the same things.
_USUAL_NAMES = {
    "lambda": "lam", "F": "scale_factor", "CR": "crossover_rate", "lt": "halvings",
    "mcg": "stall_limit", "tg": "rate_window", "tol": "tolerance", "maxfev": "budget",
    "maxfun": "budget", "maxiter": "budget", "rng": "seed", "key": "seed",
}  # fmt: skip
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
        max_decisions: Verdicts of the peak distinction to keep in `Outcome.decisions`.
    """

    max_peaks: int | None = None
    history_size: int = 4096
    trace_size: int | None = None
    max_decisions: int = 0

    def __post_init__(self) -> None:
        limits = {
            "max_peaks": (2, MAX_PEAKS),
            "history_size": (128, 2**22),
            "trace_size": (2, 2**17),
            "max_decisions": (0, 2**20),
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
        """The length of the trace in `dim` dimensions."""
        return self.trace_size or 256 * _lifetime_scale(dim)

    def fitted_to(self, dim: int, params: Params) -> "Config":
        """This configuration, with a trace long enough for every one of the concrete `params`."""
        needed = int(np.max(params.stall_limit + params.rate_window)) + 1
        fits = needed <= self.trace_for(dim)
        return self if fits else dataclasses.replace(self, trace_size=needed)


def default_params(dim: int, preset: str = "paper", **changes: Any) -> Params:
    """The parameters of a preset, "paper" or "plus", in `dim` dimensions, with any `changes`.

    A change may be an array or a traced value, as in
    `jax.vmap(lambda lam: default_params(2, lam=lam))`; concrete values are checked.
    """
    dim = whole_number("dim", dim, 1, MAX_DIM)
    check_names(changes)
    values = {
        "scale_factor": 0.3,
        "crossover_rate": 0.9,
        "halvings": 10,
        "stall_limit": 30 if 5 <= dim < 10 else 10 * _lifetime_scale(dim),
        "redraws": 8,
        "sd": 0.005 * (dim // 5 + 1),  # Eq. 6
        "mu": 1.15 + 0.1 * (dim // 5),
        "lam": 0.01,
        "rate_window": 80 * _lifetime_scale(dim),  # Eq. 9
        "hill_valley_samples": 10 + 2 * dim,  # Eq. 11
        "sigma_initial": 1e-4,
        "sigma_final": 1e-11,
        "refine_patience": 40,
        "max_gap_rate": 0.04,
        "bandwidth": 0.1,
        "tolerance": 1e-5,
        "relative_tolerance": 0.0,
        "refine_to": 0.1,
        "refine_best": False,
        "use_regions": True,
        "use_potential_regions": True,
        "use_subspaces": True,
    }
    if not (isinstance(preset, str) and preset in PRESETS):
        raise ValueError(f"There is no preset {preset!r}. Choose 'paper' or 'plus'.")
    if preset == "plus":
        values |= _plus_defaults(dim)
    if foreign := [name for name in changes if name not in values]:
        raise TypeError(f"{foreign[0]} belongs to the preset 'plus'. Choose it, or leave that out.")
    checked = {name: _checked(name, value) for name, value in (values | changes).items()}
    return PRESETS[preset](**checked)


def _plus_defaults(dim: int) -> dict[str, Any]:
    return {
        # In few dimensions LADE's lifetimes soon cover the box; in many, only restarts get far.
        "explore_share": 0.25 if dim < 5 else 0.1,
        "restart_share": min(max(dim, 3) ** 3 / 500, 4.0),
        "revisit_share": 0.5,
        "jump_share": 0.12 if dim < 5 else 0.3,
        "repulsion": 0.8,
        "aversion_rate": 0.4,
        "drop_within": 0.35,
        "give_up_far": 0.03,
        "give_up_near": 0.025,
        "restart_sigma_low": min(dim / 100, 0.2),
        "restart_sigma_high": 0.25,
        "revisit_reach": 1.0,
        "revisit_scatter": 0.03,
        "revisit_fatigue": 0.4,
        "local_jumps": 0.3,
        "jump_crossover": 0.5,
        "jump_patience": 1.5,
        "use_quick_refinement": True,
        "use_restarts": True,
        "use_repulsion": True,
        "use_revisits": True,
        "use_jumps": True,
        "use_yield": True,
        "use_novelty": True,
    }


def _lifetime_scale(dim: int) -> int:
    """2^(⌊D/10⌋ + 1) as far as the paper goes, then linear: at D = 100 it would be 2,048."""
    return 2 ** (dim // 10 + 1) if dim < 30 else 4 * (dim // 10)


def _checked(name: str, value: Any) -> Any:
    rule = _FIELDS[name]
    if isinstance(value, jax.core.Tracer):
        return jnp.asarray(value, _DTYPES[rule["type"]])
    array, (low, high) = np.asarray(value), rule["range"]
    if (
        array.dtype.kind not in "biuf"
        or not np.all(np.isfinite(array) & (low <= array) & (array <= high))
        or (rule["open"] and np.any(array == low))
        or (rule["type"] is not float and np.any(array != np.floor(array)))
    ):
        raise ValueError(f"{name} must be {_describe(rule)}, got {value!r}.")
    return array.astype(_DTYPES[rule["type"]])


def _describe(rule: Any) -> str:
    if rule["type"] is bool:
        return "true or false"
    low, high = rule["range"]
    kind = "a whole number" if rule["type"] is int else "a number"
    start = f"above {low:g}" if rule["open"] else f"of at least {low:g}"
    return f"{kind} {start}" + ("" if high == math.inf else f" and at most {high:g}")


def check_names(names: Iterable[str], also: Iterable[str] = ()) -> None:
    """Refuse a name that is no parameter. Suggest the nearest, among those and `also`."""
    known = [*also, *_FIELDS]
    for name in (name for name in names if name not in _FIELDS):
        guesses = [_USUAL_NAMES[name]] if _USUAL_NAMES.get(name) in known else []
        guesses += difflib.get_close_matches(name, known, n=1)
        remedy = f"Did you mean {guesses[0]!r}?" if guesses else f"Choose from {', '.join(known)}."
        raise TypeError(f"Unknown option {name!r}. {remedy}")


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, accepting floats such as 1e5, or raise a `ValueError`."""
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, got {value!r}.")
    return int(value)
