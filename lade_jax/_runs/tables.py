"""The tables of a run: starts, ends that wait to be examined, solutions, and undecided boxes."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from lade_jax._ends.findings import Findings
from lade_jax._local.space import Space

_BLUR = 1e-3  # of the reach of a regular solution, which the quick test places far better


class Starts(NamedTuple):
    """Points from which descents are to start, in order."""

    x: np.ndarray
    scale: np.ndarray  # the lengths of the first step
    is_blind: np.ndarray  # drawn evenly from the box, and taken whatever its value
    is_trial: np.ndarray  # it owes nothing to the solution at which it may end


class Candidates(NamedTuple):
    """Where descents, or the engine's lifetimes, have ended."""

    x: np.ndarray
    value: np.ndarray
    hessian: np.ndarray  # zeros if unknown
    found_at: np.ndarray
    is_trial: np.ndarray
    is_cut_short: np.ndarray  # it was still gaining
    failures: np.ndarray  # examinations that came to nothing


class Solutions(NamedTuple):
    """Distinct minima, global and local, or roots."""

    x: np.ndarray
    value: np.ndarray  # 0 for a root
    error: np.ndarray  # how far the true value may be
    jitter: np.ndarray
    blur: np.ndarray  # how far the true place may be, along each axis
    barrier: np.ndarray  # the height of the pass to its nearest neighbour, or 0
    violation: np.ndarray  # the largest excess over a limit
    tolerances: np.ndarray  # within which each output meets its limits
    found_at: np.ndarray
    hits: np.ndarray  # the trials that led here
    is_rough: np.ndarray  # no quadratic fits; or a root is not sharp
    is_void: np.ndarray  # it is no solution: residuals underflow there, or values fall for ever
    is_on_continuum: np.ndarray
    is_mirrored: np.ndarray  # its images have been tried
    is_probed: np.ndarray  # for jumps in the objective


class Undecided(NamedTuple):
    """Where a proof has shown nothing, in the user's units."""

    box: np.ndarray  # (n, D, 2)
    reason: np.ndarray


Table = TypeVar("Table", Starts, Candidates, Solutions)


def rows(kind: type[Table], space: Space, x: Any = (), **given: Any) -> Table:
    """A table with a row for each point of `x`. What is not `given` is zero."""
    dim = len(space.box)
    x = np.reshape(np.asarray(x, float), (-1, dim))
    shapes: dict[str, tuple[int, ...]] = {"scale": (dim,), "blur": (dim,), "hessian": (dim, dim)}
    shapes["tolerances"] = space.limits.shape[1:]

    def column(name: str) -> np.ndarray:
        is_count = name in ("found_at", "hits", "failures")
        dtype = bool if name.startswith("is_") else np.int64 if is_count else float
        return np.full((len(x), *shapes.get(name, ())), given.pop(name, 0), dtype)

    return kind(x, *map(column, kind._fields[1:]), **given)


def of_findings(space: Space, found: Findings, **given: Any) -> Solutions:
    """The rows for ends that the quick test has seen."""
    shared = {name: getattr(found, name) for name in {*Solutions._fields} & {*found._fields}}
    shared["is_rough"] = found.is_rough | found.is_doubtful
    return rows(Solutions, space, blur=_BLUR * found.reach, **shared, **given)
