"""Branch and prune: cutting the domain until each part is empty, enclosed or too small."""

import enum
from typing import NamedTuple

import numpy as np

from lade_jax._proof import enclosures, intervals, newton
from lade_jax._proof.enclosures import Enclosures, as_boxes, as_intervals, contains
from lade_jax._proof.intervals import IMPROPER, Interval
from lade_jax._proof.newton import Survey
from lade_jax._proof.problems import Problem

MOST_BYTES = 2**28  # of the boxes that wait
_NUMBERS = 2**20  # in one array of a batch
_MOST_BATCH = 4096
_FEW = 64  # boxes, which cost little more than one, and so are cut several times at once
_MOST_SPOTS = 4096
_FINEST, _FINEST_AT_ZERO = 1e-13, 1e-25  # a side is not cut below these shares of its size
_OFF_CENTRE = 0.4817  # so that cuts avoid the round numbers at which solutions often lie
_DECADE = 16  # a side whose ends differ by more than this factor is cut at their geometric mean


class Reason(enum.IntEnum):
    """Why a box is undecided."""

    WORK = 0
    POLE = 1
    JUMP = 2
    MULTIPLE = 3
    UNCONFIRMED = 4  # an enclosure in which the search accepts no point
    EDGE = 5  # of where the function or its slope is defined; unlike at a pole, values are bounded


class Cover(NamedTuple):
    """Every solution lies in one of these boxes, (n, D, 2)."""

    waiting: tuple[np.ndarray, ...]  # in parts, the largest first
    enclosed: Enclosures
    spots: np.ndarray  # cutting them further would show nothing
    reasons: np.ndarray  # one for each spot
    examined: int  # boxes so far
    batches: int

    @property
    def backlog(self) -> int:
        """The number of boxes that wait."""
        return sum(map(len, self.waiting))

    def is_hopeless(self, most_boxes: int, most_solutions: int) -> bool:
        """Whether it cannot end within these limits, or within those of memory."""
        return (
            self.examined + self.backlog > most_boxes
            or sum(part.nbytes for part in self.waiting) > MOST_BYTES
            or len(self.spots) > _MOST_SPOTS
            or len(self.enclosed.inner) > most_solutions
        )


def begin(domain: np.ndarray) -> Cover:
    """The whole `domain`, (D, 2)."""
    none = domain[None][:0]
    return Cover((domain[None],), Enclosures(none, none), none, np.empty(0, int), 0, 0)


def advance(
    problem: Problem, domain: np.ndarray, cover: Cover, known: np.ndarray
) -> tuple[Cover, np.ndarray]:
    """Enclose some `known` solutions, or else prune one batch. Also return those still to do."""
    if not len(known):
        return _prune(problem, domain, cover), known
    count = _points_at_once(problem)
    return _enclose(problem, domain, cover, known[:count]), known[count:]


def undecided(problem: Problem, cover: Cover) -> tuple[np.ndarray, np.ndarray]:
    """The boxes that are left, and a `Reason` for each."""
    is_left = ~contains(cover.enclosed.outer, cover.spots)
    is_left &= problem.may_hold(as_intervals(cover.spots))
    reasons = np.append(cover.reasons[is_left], np.full(cover.backlog, Reason.WORK))
    return np.concatenate([cover.spots[is_left], *cover.waiting]), reasons


def most_promising(problem: Problem, cover: Cover, count: int) -> np.ndarray:
    """At most so many of the boxes that are left, in which to look for solutions."""
    boxes = undecided(problem, cover)[0]
    boxes = boxes[:: 1 + len(boxes) // _batch_size(problem)]
    return boxes[np.argsort(problem.remoteness(as_intervals(boxes)), kind="stable")[:count]]


def _prune(problem: Problem, domain: np.ndarray, cover: Cover) -> Cover:
    batch, waiting = _next_batch(cover.waiting, _batch_size(problem))
    before = problem.narrow(as_intervals(batch))
    survey = problem.survey(before)
    image, is_excluded = newton.step(before, survey)
    boxes = as_boxes(after := intervals.intersect(before, image))
    is_open = np.all(after.low <= after.high, axis=1) & ~is_excluded
    is_open[is_open] = ~contains(cover.enclosed.outer, boxes[is_open])
    is_coarse = after.width > np.maximum(_FINEST * after.greatest, _finest_at_zero(domain, cover))
    # However small a box is, Newton's steps may yet take it into an enclosure.
    may_gain = np.any(is_coarse | (16 * after.width < before.width), axis=1)
    is_spot = is_open & (survey.is_noise | ~may_gain)
    if is_spot.any():
        cover = _add_spots(problem, domain, cover, boxes[is_spot], survey.flags[is_spot])
    is_open &= ~is_spot

    # A box that Newton's step has much reduced gains more from another than from a cut.
    has_shrunk = np.all((after.width <= before.width / 2) | ~is_coarse, axis=1)
    is_cut = is_open & ~has_shrunk
    urges = _urges(survey, after, domain) * is_coarse
    parts = _cut(boxes[is_cut], urges[is_cut], 0 if waiting else _FEW)
    parts = np.concatenate([parts, boxes[is_open & has_shrunk]])
    return cover._replace(
        waiting=(*waiting, parts) if len(parts) else waiting,
        examined=cover.examined + len(batch),
        batches=cover.batches + 1,
    )


def _add_spots(
    problem: Problem, domain: np.ndarray, cover: Cover, spots: np.ndarray, flags: np.ndarray
) -> Cover:
    """Enclose what solutions they hold, and keep the rest."""
    cover = _enclose(problem, domain, cover, as_intervals(spots[flags == 0]).centre)
    # Spots crowd around a pole, and count as part of it.
    values = problem.values(as_intervals(spots + np.diff(domain) * [-_FINEST, _FINEST]))
    reasons = np.select(
        [np.isinf(values.width).any(axis=1), flags & IMPROPER != 0, flags != 0],
        [Reason.POLE, Reason.EDGE, Reason.JUMP],
        Reason.MULTIPLE,
    )
    is_left = ~contains(cover.enclosed.outer, spots)
    return cover._replace(
        spots=np.concatenate([cover.spots, spots[is_left]]),
        reasons=np.concatenate([cover.reasons, reasons[is_left]]),
    )


def _finest_at_zero(domain: np.ndarray, cover: Cover) -> np.ndarray:
    """Cuts toward 0 would never end. The domain and the enclosed solutions say what is small."""
    sides = as_intervals(domain)
    sizes = np.vstack([sides.width, as_intervals(cover.enclosed.inner).least])
    return _FINEST_AT_ZERO * sides.has_zero * sizes.min(axis=0, where=sizes > 0, initial=np.inf)


def _batch_size(problem: Problem) -> int:
    tape = problem.tapes[-1]
    return int(np.clip(_NUMBERS // (tape.size + tape.dim**2), 16, _MOST_BATCH))


def _points_at_once(problem: Problem) -> int:
    return _batch_size(problem) // 16  # about so many boxes are tried around each


def _next_batch(
    waiting: tuple[np.ndarray, ...], size: int
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    count = int(np.searchsorted(np.cumsum([len(part) for part in waiting[:size]]), size)) + 1
    batch, rest = np.split(np.concatenate(waiting[:count]), [size])
    return batch, (rest,) * bool(len(rest)) + waiting[count:]


def _enclose(problem: Problem, domain: np.ndarray, cover: Cover, x: np.ndarray) -> Cover:
    size = _points_at_once(problem)
    for first in range(0, len(x), size):
        new, count = enclosures.enclose(problem, x[first : first + size], np.ptp(domain, axis=1))
        enclosed = enclosures.extend(cover.enclosed, new)
        cover = cover._replace(
            enclosed=enclosed, examined=cover.examined + count, batches=cover.batches + 2
        )
    return cover


def _urges(survey: Survey, boxes: Interval, domain: np.ndarray) -> np.ndarray:
    """How much cutting each side promises: its share in each equation's spread, summed."""
    smear = survey.slopes.greatest * boxes.width[:, None]
    shares = np.sum(smear / (smear.sum(axis=2, keepdims=True) + intervals.TINY), axis=1)
    sides = boxes.width / np.ptp(domain, axis=1)
    sides = sides / sides.max(axis=1, keepdims=True)
    is_known = np.isfinite(shares).all(axis=1) & (survey.flags == 0)
    # Every side gets its turn in the end, even one that the slopes say does not matter.
    return np.where(is_known[:, None], shares, 0.0) + 1e-3 * sides + 1e-300


def _cut(boxes: np.ndarray, urges: np.ndarray, wanted: int) -> np.ndarray:
    """In two along the most urgent side, and again until there are as many as `wanted`."""
    while len(boxes):
        lanes, axes = np.arange(len(boxes)), urges.argmax(axis=1)
        low, high = boxes[lanes, axes].T
        is_steep = (np.sign(low) == np.sign(high)) & (abs(np.log(high / low)) > np.log(_DECADE))
        mean = np.sign(low) * np.sqrt(abs(low)) * np.sqrt(abs(high))
        even = (1 - _OFF_CENTRE) * low + _OFF_CENTRE * high
        lower, upper, urges = boxes.copy(), boxes.copy(), urges.copy()
        cuts = np.clip(np.where(is_steep, mean, even), low, high)
        lower[lanes, axes, 1] = upper[lanes, axes, 0] = cuts
        urges[lanes, axes] /= 2
        boxes, urges = np.concatenate([lower, upper]), np.concatenate([urges, urges])
        if len(boxes) >= wanted:
            break
    return boxes
