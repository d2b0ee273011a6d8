"""Branch and prune: cutting the domain until each part is empty, enclosed or too small."""

import enum

import numpy as np

from lade_jax._proof import enclosures, intervals, newton
from lade_jax._proof.enclosures import Enclosures, as_boxes, as_intervals, contains
from lade_jax._proof.intervals import IMPROPER, Interval
from lade_jax._proof.newton import Survey
from lade_jax._proof.problems import Problem

MOST_BYTES = 2**28  # of the boxes that wait
_NUMBERS = 2**20  # in one array of a batch
_LEAST_BATCH, _MOST_BATCH = 16, 4096
_FEW = 64  # boxes, which cost little more than one, and so are cut several times at once
_MOST_SPOTS = 4096
_BOXES_PER_POINT = 16  # about so many are tried to enclose one
_GAIN = 16  # a side that Newton's step shrinks by this factor is worth another step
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


class Cover:
    """Boxes, (n, D, 2), one of which holds each solution in the `domain`, (D, 2).

    That is true at every moment, even after Ctrl-C, as a batch waits until its parts replace it.

    Attributes:
        waiting: The batches that are still to be examined, the largest boxes first.
        examined: The number of boxes so far.
        batches: Likewise.
    """

    def __init__(self, problem: Problem, domain: np.ndarray, known: np.ndarray) -> None:
        """The `known` solutions are enclosed first."""
        tape, none = problem.tapes[-1], domain[None][:0]
        self.problem, self._domain = problem, as_intervals(domain)
        self._size = int(np.clip(_NUMBERS // (tape.size + tape.dim**2), _LEAST_BATCH, _MOST_BATCH))
        self._known = _in_batches(known, self._size // _BOXES_PER_POINT)
        self.waiting, self.enclosed = [domain[None]], Enclosures(none, none)
        # Cutting a spot further would show nothing. Each has a reason.
        self._spots, self._reasons = none, np.empty(0, int)
        self.examined = self.batches = 0

    @property
    def backlog(self) -> int:
        """The number of boxes that wait."""
        return sum(map(len, self.waiting))

    def is_hopeless(self, most_boxes: int, most_solutions: int) -> bool:
        """Whether it cannot end within these limits, or within those of memory."""
        return (
            self.examined + self.backlog > most_boxes
            or sum(batch.nbytes for batch in self.waiting) > MOST_BYTES
            or len(self._spots) > _MOST_SPOTS
            or len(self.enclosed.inner) > most_solutions
        )

    def advance(self) -> None:
        """Enclose some of the known solutions, or else prune one batch."""
        if self._known:
            self._enclose(self._known.pop(0))
        else:
            self._prune(*self.waiting)

    def undecided(self) -> tuple[np.ndarray, np.ndarray]:
        """The boxes that are left, and a `Reason` for each."""
        is_left = ~contains(self.enclosed.outer, self._spots)
        is_left &= self.problem.may_hold(as_intervals(self._spots))
        reasons = np.append(self._reasons[is_left], np.full(self.backlog, Reason.WORK))
        return np.concatenate([self._spots[is_left], *self.waiting]), reasons

    def most_promising(self) -> np.ndarray:
        """A batch of the boxes that are left, with those first that most likely hold a solution."""
        boxes = self.undecided()[0]
        boxes = boxes[:: 1 + len(boxes) // self._size]
        return boxes[np.argsort(self.problem.remoteness(as_intervals(boxes)), kind="stable")]

    def _prune(self, batch: np.ndarray, *later: np.ndarray) -> None:
        before = self.problem.narrow(as_intervals(batch))
        survey = self.problem.survey(before)
        image, is_excluded = newton.step(before, survey)
        boxes = as_boxes(after := intervals.intersect(before, image))
        is_open = np.all(after.low <= after.high, axis=1) & ~is_excluded
        is_open[is_open] = ~contains(self.enclosed.outer, boxes[is_open])
        is_coarse = after.width > np.maximum(_FINEST * after.greatest, self._finest_at_zero())
        # However small a box is, Newton's steps may yet take it into an enclosure.
        may_gain = np.any(is_coarse | (_GAIN * after.width < before.width), axis=1)
        is_spot = is_open & (survey.is_noise | ~may_gain)
        if is_spot.any():
            self._add_spots(boxes[is_spot], survey.flags[is_spot])
        is_open &= ~is_spot

        # A box that Newton's step has much reduced gains more from another than from a cut.
        has_shrunk = np.all((after.width <= before.width / 2) | ~is_coarse, axis=1)
        is_cut = is_open & ~has_shrunk
        urges = _urges(survey, after, self._domain) * is_coarse
        parts = _cut(boxes[is_cut], urges[is_cut], 0 if later else _FEW)
        # The last batch may not be full.
        newest = np.concatenate([*later[-1:], parts, boxes[is_open & has_shrunk]])
        self.waiting = [*later[:-1], *_in_batches(newest, self._size)]
        self.examined += len(batch)
        self.batches += 1

    def _add_spots(self, spots: np.ndarray, flags: np.ndarray) -> None:
        """Enclose what solutions they hold, and keep the rest."""
        centres = as_intervals(spots[flags == 0]).centre
        for x in _in_batches(centres, self._size // _BOXES_PER_POINT):
            self._enclose(x)
        # Spots crowd around a pole, and count as part of it.
        around = spots + np.outer(self._domain.width, [-_FINEST, _FINEST])
        is_pole = np.isinf(self.problem.values(as_intervals(around)).width).any(axis=1)
        reasons = np.select(
            [is_pole, flags & IMPROPER != 0, flags != 0],
            [Reason.POLE, Reason.EDGE, Reason.JUMP],
            Reason.MULTIPLE,
        )
        is_left = ~contains(self.enclosed.outer, spots)
        self._spots, self._reasons = (
            np.concatenate([self._spots, spots[is_left]]),
            np.append(self._reasons, reasons[is_left]),
        )

    def _finest_at_zero(self) -> np.ndarray:
        """Cuts toward 0 would never end. The domain and the solutions say what is small."""
        sizes = np.vstack([self._domain.width, as_intervals(self.enclosed.inner).least])
        least = sizes.min(axis=0, where=sizes > 0, initial=np.inf)
        return _FINEST_AT_ZERO * self._domain.has_zero * least

    def _enclose(self, x: np.ndarray) -> None:
        new, count = enclosures.enclose(self.problem, x, self._domain.width)
        self.enclosed = enclosures.extend(self.enclosed, new)
        self.examined += count
        self.batches += 2


def _in_batches(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _urges(survey: Survey, boxes: Interval, domain: Interval) -> np.ndarray:
    """How much cutting each side promises: its share in each equation's spread, summed."""
    smear = survey.slopes.greatest * boxes.width[:, None]
    shares = np.sum(smear / (smear.sum(axis=2, keepdims=True) + intervals.TINY), axis=1)
    sides = boxes.width / domain.width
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
