"""The problems that the command knows, and how users name them."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import lade_functions
from lade_experiments import _importing
from lade_experiments._errors import UserError
from lade_jax._for_experiments import as_bounds, our_settings

SUITES = {
    "cec2013": range(1, 21),
    "tuning": range(101, 107),
    "validation": range(201, 209),
    "held-out": range(301, 317),
    "held-out-2": range(401, 417),
    "varied": range(501, 521),
    "varied-held-out": range(601, 617),
}
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)  # at which a numbered problem is scored

_OWN = range(901, 1000)  # the numbers that a researcher's own problems get
_own: dict[int, lade_functions.Problem] = {}

TUNABLE = "cec2026"
# What may be chosen of that suite, and the competition's own choice.
TUNABLE_AXES = {
    "problems": (range(1, 17), "1-16"),
    "instances": (range(1, 16), "1-15"),
    "dims": (range(2, 51), "2,5,10,20"),
}
_FAMILIES = 8


class Tunable(NamedTuple):
    """A problem of CEC 2026. Its number is written as dimension, problem, instance: 200312."""

    dim: int
    pid: int
    instance: int

    @classmethod
    def of(cls, number: int) -> "Tunable":
        """From its number."""
        return cls(number // 10_000, number // 100 % 100, number % 100)

    @property
    def number(self) -> int:
        """Its number."""
        return 10_000 * self.dim + 100 * self.pid + self.instance

    @property
    def is_known(self) -> bool:
        """Whether the suite has it."""
        names = "dims", "problems", "instances"
        return all(own in TUNABLE_AXES[name][0] for name, own in zip(names, self, strict=True))


def is_tunable(number: int) -> bool:
    """Whether a problem belongs to CEC 2026."""
    return number >= 10_000


@functools.lru_cache(maxsize=256)
def get_tunable(
    number: int, data: lade_functions.OfficialData | None
) -> lade_functions.TunableProblem:
    """The problem with this number; without `data`, its unofficial instance."""
    dim, pid, instance = Tunable.of(number)
    return lade_functions.cec2026(pid, instance, dim, data)


def read_data(folder: Path | None) -> lade_functions.OfficialData | None:
    """What --data names."""
    try:
        return None if folder is None else lade_functions.read_cec2026_data(folder)
    except ValueError as error:
        raise UserError(f"--data: {error}") from None


def dim(number: int) -> int:
    """The dimension of a problem of any suite."""
    return Tunable.of(number).dim if is_tunable(number) else get(number).dim


def budget(number: int) -> int:
    """And its budget, which is the same for every instance."""
    return _tunable_budget(dim(number)) if is_tunable(number) else get(number).budget


def group(number: int, mixes: bool) -> tuple[int, ...]:
    """Problems with the same group can be lanes of one call, which `mixes` functions or not."""
    if not is_tunable(number):
        return family(number) if mixes else (number,)
    own = Tunable.of(number)
    return (own.dim,) if mixes else (own.dim, (own.pid - 1) % _FAMILIES)


def get(number: int) -> lade_functions.Problem:
    """The problem with this number."""
    return _own[number] if number in _own else lade_functions.problem(number)


@functools.lru_cache(maxsize=256)
def with_budget(task: Any, budget: int | None) -> Any:
    """A problem of any suite with another budget, if one is given."""
    return task if budget is None else dataclasses.replace(task, budget=budget)


def title(number: int) -> str:
    """What tables call a numbered problem: F9, or the name that a researcher gave their own."""
    if number not in _own:
        return f"F{number}"
    name = str(_own[number].name)
    is_shared = sum(str(task.name) == name for task in _own.values()) > 1
    return f"{name} (F{number})" if is_shared else name


def is_known(number: int) -> bool:
    """Whether a problem has this number."""
    return number in _own or any(number in suite for suite in SUITES.values())


def adopted() -> dict[int, lade_functions.Problem]:
    """The researcher's problems that were last adopted, by number."""
    return dict(_own)


def is_built_in(task: lade_functions.Problem) -> bool:
    """Whether it is the numbered problem that it says it is, perhaps with its function wrapped."""
    is_numbered = any(task.number in suite for suite in SUITES.values())
    return is_numbered and repr(task) == repr(lade_functions.problem(task.number))


def adopt(spec: str) -> tuple[int, ...]:
    """Number the problems that `module:name` names, in place of any earlier ones."""
    given = _importing.load("--functions", spec)
    given = list(given) if isinstance(given, list | tuple) else [given]
    if not (
        0 < len(given) <= len(_OWN) and all(isinstance(p, lade_functions.Problem) for p in given)
    ):
        raise UserError(
            f"--functions {spec} must be a lade_functions.Problem, or a list of up to {len(_OWN)}."
        )
    if given != list(_own.values()):
        for task in given:
            _check(spec, task)
        _own.clear()
        _own.update(zip(_OWN, given, strict=False))
        family.cache_clear()
        objective_of.cache_clear()
    return tuple(_own)


def fingerprint(numbers: Iterable[int]) -> str:
    """What tells these problems from edited ones: all their fields, and a few of their values."""
    parts = []
    for task in map(get, numbers):
        lower, upper = task.bounds.T
        points = np.random.default_rng(0).uniform(lower, upper, (4, task.dim))
        with jax.enable_x64():
            values = [f"{task.function(x):.6g}" for x in jax.numpy.asarray(points)]
        parts += [
            task.bounds.tolist(),
            task.budget,
            task.radius,
            task.peak_value,
            len(task.optima),
            values,
        ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _check(spec: str, task: lade_functions.Problem) -> None:
    try:
        if as_bounds(task.bounds).shape != (task.dim, 2) or task.optima.shape[1:] != (task.dim,):
            raise ValueError(f"its bounds must be ({task.dim}, 2), and its optima (n, {task.dim})")
        if not (isinstance(task.budget, int) and 0 < task.budget <= 10**9 and len(task.optima)):
            raise ValueError("it needs a whole budget from 1 to 10**9, and at least one optimum")
        if not (_is_real(task.radius) and task.radius > 0):
            raise ValueError(f"its radius must be a number above 0, not {task.radius!r}")
        _check_optima(task)
    except Exception as error:  # the function is the user's, and may raise anything
        cause = str(error).partition("\n")[0]
        raise UserError(f"--functions {spec}: {task.name} will not do: {cause}") from None


def _is_real(given: Any) -> bool:
    number = np.asarray(given)
    return number.shape == () and number.dtype.kind in "iuf" and bool(np.isfinite(number))


def _check_optima(task: lade_functions.Problem) -> None:
    """A run that reports just these must get full marks."""
    from scipy.spatial import KDTree  # slow to import

    lower, upper = task.bounds.T
    if not np.all((lower <= task.optima) & (task.optima <= upper)):
        raise ValueError("its optima must lie within its bounds")
    if KDTree(task.optima).query_pairs(task.radius):
        raise ValueError(f"two of its optima would count as one. Give a radius below {task.radius}")
    with our_settings():
        values = np.asarray(jax.jit(jax.vmap(task.function))(task.optima))
    if values.ndim > 1:
        raise ValueError("its function must return one number")
    for x, value in zip(task.optima.tolist(), values.tolist(), strict=True):
        if not (_is_real(task.peak_value) and abs(value - task.peak_value) <= ACCURACIES[-1]):
            raise ValueError(
                f"its peak_value is {task.peak_value!r}, but its function is {value!r} at {x}. "
                f"Give the maximum, and optima that reach it to {ACCURACIES[-1]}"
            )


def parse(text: str) -> tuple[int, ...]:
    """Read a list such as `1-5,8`, `F9` or the name of a suite; or `module:name`."""
    if ":" in text:
        return adopt(text)
    numbers: set[int] = set()
    for part in (part.strip().lower() for part in text.split(",")):
        match = re.fullmatch(r"f?(\d{1,3})(?:\s*-\s*f?(\d{1,3}))?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else SUITES.get(part)
        if not span or not all(map(is_known, span)):
            known = ", ".join(f"{suite[0]}-{suite[-1]}" for suite in SUITES.values())
            raise UserError(
                f"--functions: {part!r} is not within {known}. Write it as 1-5,8 or F9, "
                f"or give module:name or {TUNABLE} alone."
            )
        numbers.update(span)
    return tuple(sorted(numbers))


def choose(functions: str, **axes: str | Iterable[int] | None) -> tuple[int, ...]:
    """The problems that --functions names, and for CEC 2026 the flags of `TUNABLE_AXES`."""
    if functions.strip().lower() != TUNABLE:
        if given := [name for name, own in axes.items() if own is not None]:
            raise UserError(
                f"--{given[0]} belongs to --functions {TUNABLE}. Add that, or leave it out."
            )
        return parse(functions)
    chosen = {name: _choice(name, axes.get(name)) for name in TUNABLE_AXES}
    return tuple(
        Tunable(dim, pid, instance).number
        for dim in chosen["dims"]
        for pid in chosen["problems"]
        for instance in chosen["instances"]
    )


def suite(number: int) -> range:
    """The problems of the suite that this one belongs to."""
    return next(own for own in (_OWN[: len(_own)], *SUITES.values()) if number in own)


@functools.cache
def family(number: int) -> tuple[int, ...]:
    """The problems of the same suite and dimension, which share one compiled engine."""
    return tuple(other for other in suite(number) if get(other).dim == get(number).dim)


@functools.cache
def objective_of(members: tuple[int, ...]) -> Callable[..., jax.Array]:
    """One objective for a family. The member is that of the whole piece, or else the lane's own."""
    functions = [get(number).function for number in members]
    return lambda x, shared, *own: jax.lax.switch(own[0] if own else shared, functions, x)


def tunable_objective(x: jax.Array, shared: jax.Array, arrays: Any, *own: jax.Array) -> jax.Array:
    """Any problem of CEC 2026. The family is that of the whole piece, or else the lane's own."""
    return lade_functions.cec2026_value(x, own[0] if own else shared, arrays)


@functools.cache
def _tunable_budget(dim: int) -> int:
    return lade_functions.cec2026(1, 1, dim).budget


def _choice(name: str, given: str | Iterable[int] | None) -> list[int]:
    known, usual = TUNABLE_AXES[name]
    text = (
        usual if given is None else given if isinstance(given, str) else ",".join(map(str, given))
    )
    numbers: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})(?:\s*-\s*(\d{1,3}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span or span[0] not in known or span[-1] not in known:
            raise UserError(
                f"--{name}: {part.strip()!r} is not within {known[0]}-{known[-1]}. "
                f"Write it as {usual}."
            )
        numbers.update(span)
    return sorted(numbers)
