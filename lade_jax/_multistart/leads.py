"""Starts that new solutions suggest. The new ones are the archive's rows from the `first` on."""

import numpy as np

from lade_jax._multistart.archive import Archive
from lade_jax._multistart.neighbours import Neighbours
from lade_jax._rules.symmetries import permutations
from lade_jax._runs.run import Task


def loans(
    task: Task, archive: Archive, neighbours: Neighbours, is_open: np.ndarray, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """The solutions that open cases seem to lack beside their neighbours; and those cases."""
    has_news = np.any(archive.slots >= first, axis=1)
    takers, column = np.nonzero(has_news[neighbours.cases] & is_open[:, None])
    slots = archive.slots[neighbours.cases[takers, column]]
    takers, row = takers[np.nonzero(slots >= first)[0]], slots[slots >= first]
    # A solution stands for a lent one if it is nearer to it than the lender's next. If the lender
    # has more, it must be within half that way, so that none stands for two.
    new = np.arange(first, len(archive.owner))
    apart = archive.distance(archive.table.x[new], archive.owner[new], new)[row - first]
    has_more = archive.count[archive.owner[row]] > archive.count[takers]
    lacks = archive.distance(archive.table.x[row], takers) >= apart / (1 + has_more)
    if task.space.is_fit:  # like data have like fits, and the fit that a case has may be poor
        lacks |= archive.is_sought()[row]
    return archive.table.x[row[lacks]], takers[lacks]


def images(task: Task, archive: Archive, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Minima with their terms swapped or a sign reversed, if unknown; and the row of each."""
    row = first + np.flatnonzero(archive.is_sought()[first:] & (not task.seeks_roots))
    x, dim = archive.table.x[row], len(task.space.box)
    x = np.hstack([x[:, permutations(dim)], x[:, None] * (1 - 2 * np.eye(dim))])
    x, row = task.space.confine(x.reshape(-1, dim)), row.repeat(x.shape[1])
    is_unknown = archive.find(x, archive.owner[row]) < 0
    return x[is_unknown], row[is_unknown]
