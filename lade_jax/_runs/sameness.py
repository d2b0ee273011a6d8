"""Which of the solutions of a run a point is, by the rules of sameness."""

from typing import Any

import numpy as np

from lade_jax._local.lanes import take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import MINIMUM_FLOOR, ROOT_FLOOR
from lade_jax._rules import sameness
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions

_SURE = 1e-6  # of a coordinate: a wider blur may hold other solutions, so the values must decide
_BESIDE = 1e-5
_AIM, _AIM_IF_CHEAP = 0.15, 0.01  # of its step: a lane that aims so well at a solution is ended


def in_same_place(run: Run, x: np.ndarray, blur: np.ndarray | float = 0.0) -> np.ndarray:
    """For each point, the solution whose uncertainty overlaps its own, or −1."""
    space, table = run.space, run.solutions
    if not len(table.x):
        return np.full(len(x), -1)
    nearest = space.nearest(x, table.x)
    reach = np.minimum(table.blur[nearest] + blur, _SURE * space.size(x, MINIMUM_FLOOR))
    return np.where(sameness.is_within(space, x, table.x[nearest], reach), nearest, -1)


def is_beside(run: Run, x: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether points are so close that they are probably one."""
    space, floor = run.space, ROOT_FLOOR if run.task.seeks_roots else 0.1
    near = _BESIDE * np.minimum(space.size(x, floor), space.width) * ~space.is_whole
    return sameness.is_within(space, x, other, near)


def is_beside_any(run: Run, x: np.ndarray, known: np.ndarray, skip: Any = False) -> np.ndarray:
    """Whether each is beside one of the `known`, leaving out the pairs in `skip`."""
    return is_beside(run, x, known[run.space.nearest(x, known, skip)])


def leaders(run: Run, x: np.ndarray) -> np.ndarray:
    """Flags for the points that are beside no earlier one."""
    if len(x) < 2:
        return np.ones(len(x), bool)
    is_later = ~np.tri(len(x), k=-1, dtype=bool)
    return ~is_beside_any(run, x, x, is_later) | is_later.all(axis=1)


def are_joined(
    run: Run, worse: Solutions, better: Solutions, slack: np.ndarray | float = 0.0
) -> Asks[np.ndarray]:
    """Whether the line between each pair is feasible and no worse than `worse`.

    This is the hill-valley test. Points with different whole numbers are never joined.
    """
    space = run.space
    is_alike = ~np.any((better.x - worse.x) * space.is_whole, axis=1)
    outputs = yield from evaluate(space, sameness.between(space, worse, better), is_alike[:, None])
    return sameness.are_joined(space, worse, better, outputs, run.roughness + slack)


def barrier(run: Run, worse: Solutions, better: Solutions) -> Asks[np.ndarray]:
    """How high the objective rises on the way from each better minimum, before that is far off."""
    space = run.space
    way = space.shortest(worse.x - better.x)
    length = np.minimum(1 / np.max(abs(way) / space.typical(better.x), axis=1, keepdims=True), 1)
    points = better.x[:, None] + (length * sameness.FRACTIONS[:3])[..., None] * way[:, None]
    values = (yield from evaluate(space, points, not run.task.seeks_roots))[..., 0]
    highest = np.nan_to_num(values[:, 1:] - worse.value[:, None], posinf=0).max(axis=1, initial=0)
    # The line may cross a wall that the true pass goes round, as where atoms collide. Between two
    # smooth wells the pass is a sixteenth of what the first rise would grow to over the whole way.
    smooth = (values[:, 0] - better.value) / sameness.FRACTIONS[0] ** 2 / 16
    return np.where(smooth > 0, np.minimum(highest, smooth), highest)


def leads_to_known(run: Run, ends: Solutions) -> Asks[np.ndarray]:
    """For each end of a descent, the solution that it is on the way to, or −1."""
    known = in_same_place(run, ends.x)
    if len(run.solutions.x):
        nearest = run.space.nearest(ends.x, run.solutions.x)
        others = take(run.solutions, nearest)
        lanes = np.flatnonzero((known < 0) & (ends.value >= others.value - others.error))
        own, others = take(ends, lanes), take(others, lanes)
        if run.task.seeks_roots:
            others = others._replace(tolerances=own.tolerances)
        else:
            own = own._replace(tolerances=others.tolerances)
        is_joined = yield from are_joined(run, own, others)
        known[lanes[is_joined]] = nearest[lanes[is_joined]]
    return known


def aimed_at(run: Run, lanes: Any) -> np.ndarray:
    """For each lane that is closing in, the solution at which its step aims; or −1."""
    space, table, known = run.space, run.solutions, np.full(len(lanes.x), -1)
    if len(table.x) and len(index := np.flatnonzero(lanes.is_closing_in)):
        aim, move = lanes.x[index] + lanes.direction[index], lanes.direction[index]
        nearest = space.nearest(aim, table.x)
        typical = space.typical(table.x[nearest])
        miss = np.max(abs(space.shortest(aim - table.x[nearest])) / typical, axis=1)
        share = _AIM_IF_CHEAP if run.task.is_cheap else _AIM
        is_bound = miss < share * np.max(abs(move) / typical, axis=1)
        known[index[is_bound]] = nearest[is_bound]
    return known
