"""The solutions of many cases, in one table."""

from typing import Any

import numpy as np

from lade_jax._ends.findings import Findings
from lade_jax._local.lanes import join, take
from lade_jax._rules import sameness, ties
from lade_jax._runs.run import Task
from lade_jax._runs.tables import Solutions, of_findings, rows


class Archive:
    """Rows are only ever added.

    Attributes:
        table: The distinct roots or minima, and the ends that are in doubt.
        owner: The case of each row.
        reach: For each row, how close another end must be to be the same.
        slots: For each case the numbers of its rows, padded with −1.
        count: How many those are.
        leader: For each case the row of least value, or −1.
    """

    def __init__(self, task: Task, cases: int) -> None:
        self._task, self.table = task, rows(Solutions, task.space)
        self.owner, self.reach = np.empty(0, int), self.table.x
        self.slots, self.count = np.empty((cases, 0), int), np.zeros(cases, int)
        self.leader = np.full(cases, -1)

    def add(self, found: Findings, owners: np.ndarray, found_at: np.ndarray) -> np.ndarray:
        """Enter one row for each of these cases, and return the numbers of the rows."""
        new = len(self.owner) + np.arange(len(owners))
        self.table = join([self.table, of_findings(self._task.space, found, found_at=found_at)])
        self.owner, self.reach = np.append(self.owner, owners), np.vstack([self.reach, found.reach])
        if self.count[owners].max(initial=-1) == self.slots.shape[1]:
            self.slots = np.pad(self.slots, [(0, 0), (0, 1)], constant_values=-1)
        self.slots[owners, self.count[owners]] = new
        is_better = (self.count[owners] == 0) | (
            found.value < self.table.value[self.leader[owners]]
        )
        self.leader[owners[is_better]] = new[is_better]
        self.count[owners] += 1
        return new

    def find(self, x: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """For each point, the row of its case that it is at, or −1."""
        known, left = np.full(len(x), -1), np.arange(len(x))
        for slot in self.slots.T:
            left = left[slot[owners[left]] >= 0]
            row = slot[owners[left]]
            is_same = sameness.is_within(
                self._task.space, x[left], self.table.x[row], self.reach[row]
            )
            known[left[is_same]], left = row[is_same], left[~is_same]
        return known

    def distance(self, x: np.ndarray, owners: np.ndarray, skip: Any = -1) -> np.ndarray:
        """In widths of the box, from each point to the nearest row of its case but `skip`."""
        space, least = self._task.space, np.full(len(x), np.inf)
        for row in self.slots[owners].T:
            apart = abs(space.shortest(x - self.table.x[row]) / space.width).max(axis=1)
            np.minimum(least, apart, out=least, where=(row >= 0) & (row != skip))
        return least

    def per_case(self, amounts: np.ndarray) -> np.ndarray:
        """The sums of a number for each row."""
        return np.bincount(self.owner, amounts, len(self.count))

    def standing(self) -> tuple[np.ndarray, np.ndarray, Solutions]:
        """For each row its gap to the best of its case, the gap that ties, and that best row."""
        params, best = self._task.params, take(self.table, self.leader[self.owner])
        stated = None if params.measure_ties else params.tolerance
        allowed = ties.allowances(self._task.space, self.table, best, stated)
        return self.table.value - best.value, allowed, best

    def is_sought(self) -> np.ndarray:
        """Flags for the roots, the global minima, and the local ones that the caller wants too."""
        gaps, allowed, _ = self.standing()
        return gaps <= np.maximum(allowed, self._task.within)
