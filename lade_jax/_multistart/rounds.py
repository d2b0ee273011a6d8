"""Rounds of descents for many cases, until each has settled or is in doubt.

A case needs far fewer starts than a lone search, since its neighbours lend it their solutions. As
long as a round finds anything that they had not lent, the starts of every case are doubled.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from lade_jax._ends import regular
from lade_jax._evaluation.evaluators import TracedEvaluator
from lade_jax._local.lanes import join, take
from lade_jax._local.queueing import LEAST_STEPS, Queue
from lade_jax._local.requests import serve
from lade_jax._multistart import leads
from lade_jax._multistart.archive import Archive
from lade_jax._multistart.descents import Descents
from lade_jax._multistart.neighbours import NEAREST, Neighbours
from lade_jax._rules import sameness, settling, starts, ties
from lade_jax._runs.run import Run, Task
from lade_jax._runs.tables import Candidates, Starts, rows

FIRST_STARTS, _MOST_STARTS = 8, 1024
_AUDITED = 32  # cases get as many starts as a lone search: the most isolated, and as many others
_MOST_SOLUTIONS = 64
_MOST_STEPS = 250
_LOAN_STEP, _BOLD_STEPS = 0.1, 6  # of the typical length; and Newton's steps from a lent root
_DOUBT_STEP = 1e-3  # of the typical length


class _Ends(NamedTuple):
    """In the order of their cases, and for minima the best first."""

    x: np.ndarray
    value: np.ndarray
    owner: np.ndarray


class Multistart:
    """It takes at most half of a case's budget, and leaves the rest to a search.

    Attributes:
        spent: The evaluations of each case.
        blind: Its blind descents.
        is_in_doubt: Whether it needs a search that goes on from its table.
        closest_x: Where its best descent ended.
    """

    def __init__(
        self,
        task: Task,
        traced: TracedEvaluator,
        descents: Descents,
        neighbours: Neighbours,
        random: np.random.Generator,
    ) -> None:
        self.task, self.traced, self._descents = task, traced, descents
        self._neighbours, self._random, count = neighbours, random, len(neighbours.cases)
        self.archive, self.is_in_doubt = Archive(task, count), np.zeros(count, bool)
        self.spent, self.blind, self._untested, self._last_find = np.zeros((4, count), int)
        self._closest = np.full(count, np.inf)
        self.closest_x = np.tile(task.space.box.mean(axis=1), (count, 1))
        self._offsets = random.random(self.closest_x.shape)

    def finish(self) -> None:
        """Go through all the rounds."""
        archive, guesses, cases = self.archive, self.task.guesses, np.arange(len(self.spent))
        is_audited = np.isin(cases, self._neighbours.isolation.argsort()[-_AUDITED:])
        is_audited[self._random.permutation(cases)[:_AUDITED]] = True
        self._descend(np.tile(guesses, (len(cases), 1)), cases.repeat(len(guesses)), False)
        wanted, lent = np.full(len(cases), FIRST_STARTS), 0
        while (more := np.maximum(wanted - self.blind, 0) * self._is_open()).any():
            known, was_poorer = len(archive.owner), self._is_poorer()
            self._descend(*self._draw(more), True)
            while lent < len(archive.owner):
                x, takers = leads.loans(self.task, archive, self._neighbours, self._is_open(), lent)
                (twins, owners), lent = self._twins(lent), len(archive.owner)
                self._descend(np.vstack([x, twins]), np.append(takers, owners), False)
            finders = archive.owner[known:][archive.is_sought()[known:]]
            self._last_find[finders] = self.blind[finders]
            # A find is no surprise in a case that had fewer solutions than its neighbours.
            goes_on = not (lent and was_poorer[finders].all())
            least = np.where(is_audited, np.inf, 2 * self.blind * goes_on)
            wanted = np.maximum(self._needed(), np.minimum(least, settling.THOROUGH).astype(int))
        self.is_in_doubt |= archive.per_case(archive.is_sought() & archive.table.is_rough) > 0
        self.is_in_doubt |= (archive.count == 0) & (not self.task.space.has_conditions)

    def has_near_tie(self) -> np.ndarray:
        """For each case, whether a minimum is so little behind that a search must look closer."""
        gaps, allowed, best = self.archive.standing()
        is_near = (gaps > allowed) & (gaps <= ties.widest_near_tie(best.barrier, best.value))
        return self.archive.per_case(is_near) > 0

    def hand_on(self, case: int, run: Run) -> None:
        """Give a fresh run the table and the accounts of a case, and start it at the doubts."""
        archive, space = self.archive, self.task.space
        table = take(archive.table, archive.slots[case, : archive.count[case]])
        run.task = dataclasses.replace(
            run.task,
            queues_from=0,
            descents=self._descents,
            inherited=take(table, ~table.is_rough),
            is_explored=not (self.is_in_doubt[case] or table.is_rough.any()),
        )
        run.spent = run.derivatives = int(self.spent[case])
        run.blind_descents, ends = int(self.blind[case]), take(table, table.is_rough)
        if self.task.seeks_roots:
            scale = _DOUBT_STEP * space.typical(ends.x)
            run.starts = join([rows(Starts, space, ends.x, scale=scale), run.starts])
        else:
            run.waiting = rows(Candidates, space, ends.x, value=ends.value, found_at=ends.found_at)

    def is_counted(self) -> np.ndarray:
        """For each case, whether it has as many roots as the caller has asked for."""
        is_asked = self.task.seeks_roots and self.task.until > 0
        return is_asked & (self.archive.count >= self.task.until)

    def _is_open(self) -> np.ndarray:
        return ~(self.is_in_doubt | self.is_counted())

    def _is_poorer(self) -> np.ndarray:
        count, nearest = self.archive.count, self._neighbours.cases[:, :2]
        # The local minima of fits are not kept, so their number says nothing.
        return (count < count[nearest].max(axis=1)) & (not self.task.space.is_fit)

    def _needed(self) -> np.ndarray:
        """The blind starts that each case should have had, by what it has found so far."""
        archive, is_sought, hits = self.archive, self.archive.is_sought(), self.archive.table.hits
        count, lone = archive.per_case(is_sought), archive.per_case(~is_sought & (hits == 1))
        novelty = settling.novelty(lone, self._untested, archive.per_case(hits))
        is_poorer = self._is_poorer()
        are_common = (archive.per_case(is_sought & (hits < settling.LEAST_HITS)) == 0) & (count > 0)
        effort = np.maximum(self._last_find, FIRST_STARTS)
        effort *= settling.patience(are_common & ~is_poorer, novelty)
        # The starts of its neighbours count for a case too, unless they have found more than it.
        # But to find nothing at all is seldom bad luck.
        needed = effort // np.where(is_poorer & (count > 0), 1, 1 + NEAREST)
        is_rugged = (lone > settling.RUGGED * self.blind) & (self.blind > 4 * FIRST_STARTS)
        self.is_in_doubt |= is_rugged | ((needed > self.blind) & (self.blind >= _MOST_STARTS))
        return np.minimum(needed, 2 * self.blind)

    def _draw(self, more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Starts, and their cases. Each case goes on along an even sequence of its own."""
        space, owners = self.task.space, np.repeat(np.arange(len(more)), more)
        places = np.arange(len(owners)) - (np.cumsum(more) - more - self.blind)[owners]
        x = space.confine(
            space.box[:, 0] + starts.even_points(self._offsets[owners], places) * space.width
        )
        self.blind += more
        is_zoomed = (places % starts.BLIND_TO_A_ZOOM == 0) & ~space.wraps.all()
        depths = self._random.random((is_zoomed.sum(), 1))
        zooms = starts.towards_origin(space, x[is_zoomed], depths)
        return np.vstack([x, zooms]), np.append(owners, owners[is_zoomed])

    def _twins(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The images of the rows from the `first` on that are as good, and their cases."""
        archive, (x, row) = self.archive, leads.images(self.task, self.archive, first)
        spent = self.spent + np.bincount(archive.owner[row], minlength=len(self.spent))
        can_pay = spent <= self.task.budget // 2
        x, row = x[can_pay[archive.owner[row]]], row[can_pay[archive.owner[row]]]
        self.spent, owners = np.where(can_pay, spent, self.spent), archive.owner[row]
        gaps = self.traced.outputs(x, True, owners)[:, 0, 0] - archive.table.value[row]
        is_twin = abs(gaps) <= ties.NEAR * archive.table.barrier[row]
        return x[is_twin], owners[is_twin]

    def _descend(
        self, x: np.ndarray, owners: np.ndarray, is_trial: bool, is_retry: bool = False
    ) -> None:
        space, counts = self.task.space, np.bincount(owners, minlength=len(self.spent))
        steps = (self.task.budget // 2 - self.spent) // np.maximum(counts, 1)
        self.is_in_doubt |= (counts > 0) & (steps < LEAST_STEPS)
        x, owners = x[~self.is_in_doubt[owners]], owners[~self.is_in_doubt[owners]]
        if not len(x):
            return
        scale = starts.first_steps(space, x) if is_trial else _LOAN_STEP * space.typical(x)
        bold_steps = np.full(len(x), 0 if is_trial or is_retry else _BOLD_STEPS, float)
        queue = Queue(
            x, scale, steps.clip(max=_MOST_STEPS)[owners], bold_steps, self._ceilings(owners)
        )
        ends = self._descents.run(self.traced, queue, owners, self.task.seeks_roots)
        np.add.at(self.spent, owners, ends.spent)
        np.fmin.at(self._closest, owners, ends.merit)
        is_closest = ends.merit == self._closest[owners]
        self.closest_x[owners[is_closest]] = ends.x[is_closest]
        order = np.flatnonzero(~ends.is_far)
        order = order[np.lexsort([ends.merit[order], owners[order]][self.task.seeks_roots :])]
        stalled = self._file(take(_Ends(ends.x, ends.merit, owners), order), is_trial, is_retry)
        self._descend(stalled.x, stalled.owner, False, True)

    def _file(self, ends: _Ends, is_trial: bool, is_retry: bool) -> _Ends:
        """Test the first unknown end of each case, until none is left.

        Return those that are not regular, which get a second descent as they may have stalled.
        """
        task, archive, stalled = self.task, self.archive, [take(ends, slice(0))]
        test, cost = regular.test(task.space, task.seeks_roots)
        known = archive.find(ends.x, ends.owner)
        is_done = known >= 0
        while True:
            np.add.at(archive.table.hits, known[is_done & (known >= 0)], int(is_trial))
            ends = self._worth_testing(take(ends, ~is_done), cost, is_trial)
            if not len(ends.x):
                return join(stalled)
            is_first = np.diff(ends.owner, prepend=-1) > 0
            owners, place = ends.owner[is_first], is_first.cumsum() - 1
            found = serve(
                test(task.space, ends.x[is_first]), functools.partial(self._evaluate, owners)
            )
            self.spent[owners] += cost
            row = archive.find(found.x, owners)
            is_new = (row < 0) & (
                found.is_doubtful | (~found.is_rough if task.seeks_roots else found.is_solution)
            )
            if not is_retry:
                stalled.append(take(take(ends, is_first), is_new & found.is_rough))
                is_new &= ~found.is_rough
            row[is_new] = archive.add(
                take(found, is_new), owners[is_new], self.spent[owners[is_new]]
            )
            self.is_in_doubt[owners[found.is_doubtful & is_new]] = True
            self.is_in_doubt |= archive.count > min(_MOST_SOLUTIONS, task.capacity)
            is_same = sameness.is_within(task.space, ends.x, found.x[place], found.reach[place])
            known, is_done = row[place], is_first | is_same

    def _worth_testing(self, ends: _Ends, cost: int, is_trial: bool) -> _Ends:
        self.is_in_doubt[ends.owner[self.spent[ends.owner] + cost > self.task.budget // 2]] = True
        is_poor = ends.value > self._ceilings(ends.owner)
        np.add.at(self._untested, ends.owner[is_poor], int(is_trial))
        return take(ends, ~(is_poor | self.is_in_doubt[ends.owner]))

    def _ceilings(self, owners: np.ndarray) -> np.ndarray:
        """The values above which the ends of fits are of no interest, and need no test.

        Most such ends lie in flat regions, where a peak has left the data.
        """
        task, table, best = self.task, self.archive.table, self.archive.leader[owners]
        if not (task.space.is_fit and len(table.x)):
            return np.full(len(owners), np.inf)
        near = ties.widest_near_tie(table.barrier[best], table.value[best]) + table.error[best]
        ceilings = table.value[best] + near + task.within + task.params.tolerance
        return np.where(best < 0, np.inf, ceilings)

    def _evaluate(self, owners: np.ndarray, points: np.ndarray, _: bool) -> np.ndarray:
        return self.traced.outputs(points, True, owners.repeat(len(points) // len(owners)))
