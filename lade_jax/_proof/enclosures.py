"""Proving that a point lies by a solution, and that no other is near."""

from typing import NamedTuple

import numpy as np

from lade_jax._proof import intervals, newton
from lade_jax._proof.intervals import EPSILON, Interval
from lade_jax._proof.problems import Problem

_INFLATIONS, _TIGHTENINGS = 7, 12
_ROOM = 8  # an outer box is tried with at least so many times the radius of the inflated one
_SHARES = 16.0 ** -np.arange(1, 7)  # of the domain or of a coordinate, the radii that are tried


class Enclosures(NamedTuple):
    """Boxes, (n, D, 2). Each `outer` holds no solution but one, which lies in its `inner`."""

    inner: np.ndarray
    outer: np.ndarray


def as_intervals(boxes: np.ndarray) -> Interval:
    """From (n, D, 2)."""
    return Interval(boxes[..., 0], boxes[..., 1])


def as_boxes(a: Interval) -> np.ndarray:
    """To (n, D, 2)."""
    return np.stack([a.low, a.high], axis=-1)


def pairs(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """The indices, (2, n), of each of `inner` and one of `outer` within which it lies."""
    # The first side alone rules out most pairs, in far less memory.
    both = np.argwhere(_is_within(inner[:, None, :1], outer[:, :1])).T
    return both[:, _is_within(inner[both[0]], outer[both[1]])]


def contains(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Whether each of `inner` lies within one of `outer`."""
    return np.bincount(pairs(outer, inner)[0], minlength=len(inner)) > 0


def meet(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether boxes have a point in common."""
    return np.all((a[..., 0] <= b[..., 1]) & (b[..., 0] <= a[..., 1]), axis=-1)


def distinct(boxes: np.ndarray, known: int = 0) -> list[int]:
    """The indices of the boxes that meet no earlier one. The first so many are `known` to."""
    return [n for n in range(len(boxes)) if n < known or not meet(boxes[:n], boxes[n]).any()]


def enclose(problem: Problem, x: np.ndarray, width: np.ndarray) -> tuple[Enclosures, int]:
    """Around those points at which it succeeds; and the number of boxes that this took.

    Boxes are inflated until Newton's step maps one into itself (Rump, 1983).
    """
    image, found, count = intervals.point(x), [], 0
    for _ in range(_INFLATIONS):
        centre, radius = image.around_centre()
        radius = 2 * radius + 8 * EPSILON * abs(centre) + 1e-150 * width
        boxes = Interval(centre - radius, centre + radius)
        image, is_inside = _image(problem, boxes)
        found.append((as_boxes(image)[is_inside], as_boxes(boxes)[is_inside]))
        image = image.at(~is_inside & np.isfinite(image.width).all(axis=1))
        count += len(centre)
        if not len(image.low):
            break
    inner, outer = map(np.concatenate, zip(*found, strict=True))
    centre, least = as_intervals(outer).around_centre()
    sizes = np.broadcast_arrays(width, np.minimum(abs(centre), width))
    radii = _ROOM * least + [*(share * size for size in sizes for share in _SHARES), 0 * least]
    wider = as_boxes(Interval(centre - radii, centre + radii))
    holds = _image(problem, as_intervals(np.concatenate(wider)))[1]
    # The first that holds, or else the box that the inflation ended with.
    best = np.vstack([holds.reshape(len(radii), -1), np.ones(len(outer))]).argmax(axis=0)
    outer = np.choose(best[:, None, None], [*wider, outer])
    return Enclosures(_tightened(problem, as_intervals(inner)), outer), count + len(holds)


def extend(known: Enclosures, new: Enclosures) -> Enclosures:
    """Add those whose solutions are surely others."""
    inner, outer = map(np.concatenate, zip(known, new, strict=True))
    kept = distinct(inner, len(known.inner))
    return Enclosures(inner[kept], outer[kept])


def _is_within(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    return np.all((outer[..., 0] <= inner[..., 0]) & (inner[..., 1] <= outer[..., 1]), axis=-1)


def _tightened(problem: Problem, boxes: Interval) -> np.ndarray:
    """Newton's steps go on until only rounding errors keep the boxes wide."""
    for _ in range(_TIGHTENINGS):
        before, boxes = boxes.width, intervals.intersect(boxes, _image(problem, boxes)[0])
        if not np.any(boxes.width < 0.75 * before):
            break
    # With more equations than variables, the limits cross if they have no common root.
    return np.sort(as_boxes(boxes))


def _image(problem: Problem, boxes: Interval) -> tuple[Interval, np.ndarray]:
    """Newton's, and whether it lies strictly inside."""
    image, _ = newton.step(boxes, problem.survey(boxes))
    is_inside = (boxes.low < image.low) & (image.high < boxes.high)
    return image, is_inside.all(axis=1)
