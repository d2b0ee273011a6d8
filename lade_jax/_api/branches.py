"""Joining the solutions of cases along one number into curves."""

from typing import Any, NamedTuple

import numpy as np

from lade_jax._problem.variables import Variables

# A step may be so many times steeper than one beside it. Towards a fold it is up to 2.5 times.
_STEEPER = 4
_STILL = 1e-6  # of the box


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


def values_along(cases: dict[str, np.ndarray], along: Any) -> tuple[str, np.ndarray]:
    """The name of the number in which the cases differ, and its values."""
    count = len(next(iter(cases.values())))
    if along is None:
        varied = {name: leaf for name, leaf in cases.items() if np.any(leaf != leaf[0])} or cases
    else:
        varied = (
            {along: cases.get(along, np.empty(0))} if isinstance(along, str) else {"case": along}
        )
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
    order = np.argsort(values, kind="stable")
    branches = []
    for track in _tracks(unit[order], values[order], wraps):
        cases, places = order[track[:, 0]], track[:, 1]
        for own in np.split(
            np.arange(len(track)), _jumps(unit[cases, places], values[cases], wraps)
        ):
            index = cases[own], places[own]
            branches.append(
                Branch(
                    values[cases[own]],
                    x[index],
                    None if stable is None else stable[index],
                    cases[own],
                )
            )
    return branches


def _shortest(moves: np.ndarray, wraps: np.ndarray) -> np.ndarray:
    return moves - wraps * np.round(moves)


def _tracks(unit: np.ndarray, values: np.ndarray, wraps: np.ndarray) -> list[np.ndarray]:
    """Rows of (case, place). A solution goes on to the one nearest to where it was heading."""
    tracks: list[list[tuple[int, int]]] = []
    live: dict[int, list[tuple[int, int]]] = {}
    for case, points in enumerate(unit):
        points, going_on = points[np.isfinite(points).all(axis=1)], {}
        if live and len(points):
            aims = np.array([_aim(unit, values, track, wraps) for track in live.values()])
            apart = np.linalg.norm(_shortest(aims[:, None] - points, wraps), axis=2)
            for row, track in enumerate(live.values()):
                if apart[:, place := int(apart[row].argmin())].argmin() == row:
                    going_on[place] = track
        for place in range(len(points)):
            if place not in going_on:
                tracks.append(going_on.setdefault(place, []))
            going_on[place].append((case, place))
        live = going_on
    return [np.array(track) for track in tracks]


def _aim(
    unit: np.ndarray, values: np.ndarray, track: list[tuple[int, int]], wraps: np.ndarray
) -> np.ndarray:
    last, before = track[-1], track[-2:][0]
    span, ahead = values[last[0]] - values[before[0]], values[last[0] + 1] - values[last[0]]
    share = min(ahead / span, 2) if span else 0
    return unit[last] + share * _shortest(unit[last] - unit[before], wraps)


def _jumps(unit: np.ndarray, values: np.ndarray, wraps: np.ndarray) -> np.ndarray:
    """Where to cut a track: at steps that are far longer and steeper than those on both sides."""
    steps = np.linalg.norm(_shortest(np.diff(unit, axis=0), wraps), axis=1)
    is_jump = (steps > _STILL) & (len(steps) > 1)
    for own in (steps, steps / np.maximum(np.diff(values), 1e-300)):
        beside = np.pad(own, 1)
        is_jump &= own > _STEEPER * np.maximum(beside[:-2], beside[2:])
    return 1 + np.flatnonzero(is_jump)
