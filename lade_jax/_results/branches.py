"""Joining the solutions of cases along one number into curves."""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._problem.variables import Variables

# A step may be so many times steeper than one beside it. Towards a fold it is up to 2.5 times.
_STEEPER = 4
_STILL = 1e-6  # of the box

_Track = list[tuple[int, int]]  # of a case, and a place among its solutions


class Branch(NamedTuple):
    """One solution as the number grows. It ends at a fold, at a wall and at a jump.

    Attributes:
        along: The number, in order; (n,).
        x: The solutions, (n, D).
        stable: As `Batch.stable`, (n,); or None.
        cases: The indices of their cases.
    """

    along: np.ndarray
    x: np.ndarray
    stable: np.ndarray | None
    cases: np.ndarray


def values_along(cases: dict[str, Any], along: Any) -> tuple[str, np.ndarray]:
    """The name of the number in which the cases differ, and its values."""
    count = len(next(iter(cases.values())))
    if along is None:
        varied = {name: leaf for name, leaf in cases.items() if np.any(leaf != leaf[0])} or cases
    else:
        varied = {along: cases.get(along, ())} if isinstance(along, str) else {"case": along}
    name, values = next(iter(varied.items()))
    if len(varied) > 1 or np.size(values) != count or np.asarray(values).dtype.kind not in "iuf":
        raise ValueError(
            "Branches need cases that differ in one number. Give its name, or its value for each "
            "case, as along=."
        )
    return name, np.ravel(values).astype(float)


def join(
    variables: Variables, values: np.ndarray, x: np.ndarray, stable: np.ndarray | None
) -> list[Branch]:
    """From padded solutions, (N, K, D)."""
    unit, wraps = variables.unit(variables.encode(x)), variables.periodic[variables.free]
    order, branches = np.argsort(values, kind="stable"), []
    # Numbers that differ by rounding alone, as on a way up and down again, count as one.
    mantissas, exponents = np.frexp(values)
    levels = np.ldexp(mantissas.round(13), exponents)
    for track in _tracks(unit[order], levels[order], wraps):
        track[:, 0] = order[track[:, 0]]
        for piece in np.split(track, _jumps(unit[*track.T], levels[track[:, 0]], wraps)):
            cases, places = piece.T
            flags = None if stable is None else stable[cases, places]
            branches.append(Branch(values[cases], x[cases, places], flags, cases))
    return branches


def _shortest(moves: np.ndarray, wraps: np.ndarray) -> np.ndarray:
    return moves - wraps * np.round(moves)


def _tracks(unit: np.ndarray, values: np.ndarray, wraps: np.ndarray) -> list[np.ndarray]:
    """Rows of (case, place). A solution goes on to the one nearest to where it was heading."""
    tracks: list[_Track] = []
    live: list[_Track] = []
    for case, points in enumerate(unit):
        points = points[np.isfinite(points).all(axis=1)]
        before, live = live, [[] for _ in points]
        if before and live:
            aims = np.array([_aim(unit, values, track, wraps) for track in before])
            apart = np.linalg.norm(_shortest(aims[:, None] - points, wraps), axis=2)
            for row, place in enumerate(apart.argmin(axis=1)):
                if apart[:, place].argmin() == row:
                    live[place] = before[row]
        for place, track in enumerate(live):
            if not track:
                tracks.append(track)
            track.append((case, place))
    return [np.array(track) for track in tracks]


def _aim(unit: np.ndarray, values: np.ndarray, track: _Track, wraps: np.ndarray) -> np.ndarray:
    last = track[-1]
    before = next((step for step in reversed(track) if values[step[0]] < values[last[0]]), last)
    span, ahead = np.diff(values[[before[0], last[0], last[0] + 1]])
    share = min(ahead / span, 2) if span else 0
    return unit[last] + share * _shortest(unit[last] - unit[before], wraps)


def _jumps(unit: np.ndarray, values: np.ndarray, wraps: np.ndarray) -> np.ndarray:
    """Where to cut a track: at steps that are far longer and steeper than those on both sides."""
    moves = np.flatnonzero(np.diff(values))  # a case that is given again is no step
    steps = np.linalg.norm(_shortest(np.diff(unit, axis=0), wraps), axis=1)[moves]
    is_jump = (steps > _STILL) & (len(steps) > 1)
    for sizes in (steps, steps / np.diff(values)[moves]):
        beside = np.pad(sizes, 1)
        is_jump &= sizes > _STEEPER * np.maximum(beside[:-2], beside[2:])
    return 1 + moves[is_jump]
