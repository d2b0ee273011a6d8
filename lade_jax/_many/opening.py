"""Rounds of descents for a piece of the cases, until each has settled or is handed on.

A case needs far fewer starts than a lone search, since its neighbours lend it their solutions. A
sample of the cases gets the lone search's number; if that finds anything new, all of them do.
"""

import numpy as np

from lade_jax._local import regular
from lade_jax._local.lanes import take
from lade_jax._local.queueing import Ends, Queue
from lade_jax._many import descents, table
from lade_jax._problem.evaluators import TracedEvaluator
from lade_jax._search import starts, stopping, ties
from lade_jax._search.run import Task

_FIRST_STARTS, _MOST_STARTS = 16, 1024
_AUDITED = 64
_MOST_SOLUTIONS = 64
_ENOUGH_HITS = 5  # of each solution
_MOST_STEPS, _LEAST_STEPS = 250, 30
_RUGGED = 0.3  # of the descents end on a local minimum that no other has met
_LOAN_STEP = 1e-2  # of the typical length


class Opening:
    """The state of one piece, with an entry for each case in each array but `found`.

    Descents take at most half of a case's budget, and leave the rest to a search.
    """

    def __init__(
        self,
        task: Task,
        traced: TracedEvaluator,
        features: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        self.task, self._traced, self._random = task, traced, random
        self._space, self._count = task.space, len(features)
        self._neighbours, self._seeks_roots = table.neighbours(features), task.space.has_conditions
        self.found = table.no_solutions(len(self._space.box))
        self.spent, self.blind = np.zeros((2, self._count), int)
        self.is_handed_on, self._has_news = np.zeros((2, self._count), bool)
        self.closest = np.full(self._count, np.inf)  # the least merit, and where
        self.closest_x = np.tile(self._space.box.mean(axis=1), (self._count, 1))
        self._offsets = random.random(self.closest_x.shape)

    def finish(self) -> None:
        """Go through all the rounds."""
        guesses, least = self.task.guesses, np.full(self._count, _FIRST_STARTS)
        owners = np.repeat(np.arange(self._count), len(guesses))
        self._descend(np.tile(guesses, (self._count, 1)), owners, np.zeros(len(owners), bool))
        self._settle(least)
        known = len(self.found.x)
        least[self._random.permutation(self._count)[:_AUDITED]] = stopping.LEAST_BLIND_IF_CHEAP
        self._settle(least)
        if len(self.found.x) > known or not known:
            self._settle(np.full(self._count, stopping.LEAST_BLIND_IF_CHEAP))
        self._hand_on_near_ties()

    def is_best(self) -> tuple[np.ndarray, np.ndarray]:
        """Flags for the roots or the global minima in `found`, and the gap allowed to each."""
        if self._seeks_roots:
            return self.found.is_regular, self.found.error
        leaders = self._leaders()
        measured = self.found.error + self.found.error[leaders]
        measured = np.maximum(measured, ties.indifference(self._space, self.found.value[leaders]))
        allowed = np.maximum(measured, self.task.params.tolerance)
        return self.found.value - self.found.value[leaders] <= allowed, allowed

    def is_sought(self) -> np.ndarray:
        """Flags for those, and for the local minima that the caller wants too."""
        gaps = self.found.value - self.found.value[self._leaders()]
        return self.is_best()[0] | (gaps <= self.task.within)

    def _leaders(self) -> np.ndarray:
        """For each row, that of the least value of its case."""
        order = np.lexsort((self.found.value, self.found.owner))
        return order[np.searchsorted(self.found.owner, self.found.owner)]

    def _per_case(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.found.owner, amounts, self._count)

    def _settle(self, least: np.ndarray) -> None:
        while True:
            is_open = ~self.is_handed_on
            if self.task.until > 0 and self._seeks_roots:
                is_open &= self._per_case(self.found.is_regular) < self.task.until
            x, owners = self._loans(is_open)
            # What is lent may make more starts needless.
            wanted = np.maximum(self._wanted(least) - self.blind, 0) * is_open * (not len(owners))
            if not (len(owners) or wanted.any()):
                return
            if wanted.any():
                x, owners = self._draw(wanted)
            self._descend(x, owners, np.full(len(x), wanted.any()))

    def _wanted(self, least: np.ndarray) -> np.ndarray:
        """The blind starts that each case should have had, by what it has found so far."""
        found, blind = self.found, self.blind
        count, hits = self._per_case(np.ones(len(found.x))), self._per_case(found.hits)
        # Boender and Rinnooy Kan's (1987) estimate of the unseen solutions is then under a half.
        is_whole = hits - count - 2 > 2 * count * (count + 1)
        is_whole |= (count > 0) & (self._per_case(found.hits < _ENOUGH_HITS) == 0)
        success = (hits[count > 0].sum() + 1) / (blind[count > 0].sum() + 1)
        is_whole |= (count == 0) & (
            blind >= min(_FIRST_STARTS / success, stopping.LEAST_BLIND_IF_CHEAP)
        )
        # Fewer solutions than next door is a warning; but none at all is seldom bad luck.
        is_poorer = count < count[self._neighbours[:, :2]].max(axis=1)
        if_poorer = np.where(count > 0, stopping.LEAST_BLIND_IF_CHEAP, 4 * _FIRST_STARTS)
        self.is_handed_on |= ~is_whole & (blind >= _MOST_STARTS)
        if not self._seeks_roots:
            is_rugged = self._per_case(found.hits == 1) > _RUGGED * hits
            self.is_handed_on |= is_rugged & (blind > 2 * _FIRST_STARTS)
        wanted = np.maximum(np.where(is_whole, 0, blind + blind // 2), if_poorer * is_poorer)
        return np.maximum(wanted, least) * ~self.is_handed_on

    def _draw(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each case goes on along an even sequence of its own."""
        space, (lower, upper) = self._space, self._space.box.T
        owners = np.repeat(np.arange(self._count), wanted)
        places = np.arange(len(owners)) - (np.cumsum(wanted) - wanted - self.blind)[owners]
        x = lower + starts.even_points(self._offsets[owners], places) * (upper - lower)
        self.blind += wanted
        if space.wraps.all():
            return x, owners
        is_zoomed = places % starts.BLIND_TO_A_ZOOM == 0
        zooms = starts.towards_origin(
            space, x[is_zoomed], self._random.random((is_zoomed.sum(), 1))
        )
        return np.vstack([x, zooms]), np.append(owners, owners[is_zoomed])

    def _loans(self, is_open: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The solutions that a case seems to lack, from each neighbour that has found one."""
        takers, column = np.nonzero(self._has_news[self._neighbours] & is_open[:, None])
        pairs = np.unique(takers * self._count + self._neighbours[takers, column])
        rows, takers = table.loans(
            self._space, self.found, pairs % self._count, pairs // self._count
        )
        self._has_news = np.zeros(self._count, bool)
        return self.found.x[rows], takers

    def _descend(self, x: np.ndarray, owners: np.ndarray, is_trial: np.ndarray) -> None:
        space, counts = self._space, np.bincount(owners, minlength=self._count)
        steps = (self.task.budget // 2 - self.spent) // np.maximum(counts, 1)
        self.is_handed_on |= (counts > 0) & (steps < _LEAST_STEPS)
        x, owners, is_trial = (own[~self.is_handed_on[owners]] for own in (x, owners, is_trial))
        if not len(x):
            return
        scale = np.where(
            is_trial[:, None], starts.first_steps(space, x), _LOAN_STEP * space.typical(x)
        )
        ends = descents.descend(
            space, self._traced, Queue(x, scale, steps.clip(max=_MOST_STEPS)[owners]), owners
        )
        self.spent += np.bincount(owners, ends.spent, self._count).astype(int)
        order = np.lexsort((ends.merit, owners))
        ends, owners, is_trial, scale = (
            take(ends, order),
            owners[order],
            is_trial[order],
            scale[order],
        )
        self._note_closest(ends, owners)
        is_close = ends.merit < np.inf
        if self._seeks_roots:
            is_close = (
                ends.merit <= np.max(regular.LINEAR * space.typical(ends.x) / scale, axis=1) ** 2
            )
        self._file(ends.x[is_close], owners[is_close], is_trial[is_close])

    def _note_closest(self, ends: Ends, owners: np.ndarray) -> None:
        own, first = np.unique(owners, return_index=True)
        is_closer = ends.merit[first] < self.closest[own]
        own, first = own[is_closer], first[is_closer]
        self.closest[own], self.closest_x[own] = ends.merit[first], ends.x[first]

    def _file(self, x: np.ndarray, owners: np.ndarray, is_trial: np.ndarray) -> None:
        """Test the best unknown end of each case, until none is left."""
        cost, tested = regular.cost(x.shape[1], self._seeks_roots), self.found
        while True:
            is_known = table.known_as(self._space, tested, x, owners) >= 0
            self._credit(x[is_known & is_trial], owners[is_known & is_trial])
            self.is_handed_on[owners[~is_known]] |= (self.spent + cost > self.task.budget // 2)[
                owners[~is_known]
            ]
            x, owners, is_trial = (
                own[~is_known & ~self.is_handed_on[owners]] for own in (x, owners, is_trial)
            )
            if not len(x):
                return
            own, first = np.unique(owners, return_index=True)
            self.spent[own] += cost
            tested = self._test(x[first], own)
            x[first] = tested.x

    def _credit(self, x: np.ndarray, owners: np.ndarray) -> None:
        rows = table.known_as(self._space, self.found, x, owners)
        hits = np.bincount(rows[rows >= 0], minlength=len(self.found.x))
        self.found = self.found._replace(hits=self.found.hits + hits)

    def _test(self, x: np.ndarray, owners: np.ndarray) -> table.Found:
        """Enter those that are new solutions, and return all."""

        def evaluate(points: np.ndarray) -> np.ndarray:
            flat = np.nan_to_num(points).reshape(-1, x.shape[1])
            answer = self._traced.outputs(flat, True, np.repeat(owners, points.shape[1]))
            return answer.reshape(*points.shape[:2], *answer.shape[1:])

        own = (regular.roots if self._seeks_roots else regular.minima)(self._space, evaluate, x)
        tested = table.Found(
            owners,
            own.x,
            own.value,
            own.error,
            own.rise,
            own.reach,
            own.is_regular,
            self.spent[owners],
            0 * owners,
        )
        is_new = table.known_as(self._space, self.found, own.x, owners) < 0
        is_new &= own.is_regular if self._seeks_roots else own.is_solution
        self.found = table.added(self.found, take(tested, is_new))
        self._has_news[owners[is_new]] = True
        self.is_handed_on[owners[own.is_doubtful]] = True
        self.is_handed_on |= self._per_case(np.ones(len(self.found.x))) > min(
            _MOST_SOLUTIONS, self.task.capacity
        )
        return tested

    def _hand_on_near_ties(self) -> None:
        """Only a search looks into these, and into a best end that is no regular minimum."""
        if not self._seeks_roots:
            found, is_best, leaders = self.found, self.is_best()[0], self._leaders()
            is_near = found.value - found.value[leaders] <= ties.NEAR * found.rise[leaders]
            is_in_doubt = (self.is_sought() & ~found.is_regular) | (is_near & ~is_best)
            self.is_handed_on[found.owner[is_in_doubt]] = True
            self.is_handed_on |= self._per_case(is_best) == 0
