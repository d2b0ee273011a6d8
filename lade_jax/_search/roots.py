"""Seeking roots: each descent that ends close to one is tested at once."""

import functools

import numpy as np

from lade_jax._ends import evolution, feasibility, roots
from lade_jax._ends.sites import Sites
from lade_jax._local import levenberg
from lade_jax._local.lanes import join, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import excess
from lade_jax._runs import filing, sameness
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Solutions, Starts, rows
from lade_jax._search import queueing, units

_STEPS = 250
_CLOSE = 1e-3  # of the typical length; at a multiple root the Jacobian overstates the distance
_PRESSED = 16  # one descent in so many may press on from where it has stalled
_MOST_OBSTACLES = 64
_PROBED = 0.1  # of the typical length: how far the test for a root looks


def descend(run: Run, starts: Starts) -> Asks[None]:
    """File the roots at which these starts end."""
    space = run.space
    shortcut = functools.partial(sameness.aimed_at, run)
    x, steps = yield from queueing.descend(run, starts, _STEPS)
    lanes, known = yield from roots.locate(space, x, starts.scale, steps, shortcut)
    if (yield from units.learn(run, lanes.x, lanes.outputs)):
        return
    run.credit(known[starts.is_trial])
    run.blind_descents += int(starts.is_blind.sum())
    is_close = feasibility.is_near(space, lanes, _CLOSE)
    stalls = lanes.x[(known < 0) & ~is_close & np.isfinite(lanes.outputs).all(axis=1)]
    run.obstacles = np.vstack([run.obstacles, stalls])[-_MOST_OBSTACLES:]

    is_end = (known < 0) & is_close
    failed = yield from _file(run, take(lanes, is_end), starts.is_trial[is_end])
    if len(failed := failed[: 1 + len(starts.x) // _PRESSED]) and space.is_real.any():
        lanes = yield from roots.press_on(space, failed)
        is_close = feasibility.is_near(space, lanes, _CLOSE)
        yield from _file(run, take(lanes, is_close), is_close[is_close])


def _file(run: Run, lanes: levenberg.Lanes, is_trial: np.ndarray) -> Asks[np.ndarray]:
    """Enter the ends that are new roots. Return those that are no roots."""
    space, failed = run.space, lanes.x[:0]
    index = np.argsort(roots.violation(space, lanes.outputs), kind="stable")
    while len(index):
        known = yield from sameness.leads_to_known(run, _as_ends(run, take(lanes, index)))
        run.credit(known[is_trial[index]])
        is_exact = (known >= 0) & (roots.violation(space, lanes.outputs[index]) == 0)
        x, index = lanes.x[index[is_exact]], index[known < 0]
        filing.note_level_lines(run, x, np.zeros(len(x)), known[is_exact])
        leads = sameness.leaders(run, lanes.x[index])
        rest, tested = index[~leads], lanes.x[index[leads]]
        is_root = yield from filing.file_regular(run, tested, is_trial[index[leads]], run.spent)
        if len(others := index[leads][~is_root]):
            is_root[~is_root] = yield from _test(run, take(lanes, others), is_trial[others])
        failed = np.vstack([failed, tested[~is_root]])
        # Copies of a point that has failed need no test of their own.
        index = rest[is_root[space.nearest(lanes.x[rest], tested)]] if len(rest) else rest
    return run.random.permutation(failed)


def evolve_from_stalls(run: Run) -> Asks[None]:
    """Where Newton's steps fail, as at kinks, let an evolution strategy find the next start."""
    space, x = run.space, run.obstacles[-1:]
    x = run.closest_x[None] if len(x) and run.random.random() < 0.5 else x
    if not (len(x) and space.is_real.any()):
        return
    outputs, zero = (yield from evaluate(space, x)), np.zeros(1)
    steps, weights = np.diag(space.typical(x)[0] / 10)[None], 1 / space.spread[None]
    value = roots.violation(space, outputs)
    site = Sites(x, value, steps, 0 * weights, weights, zero, zero, zero, zero > 0, zero > 0)
    x = (yield from evolution.evolve(space, run.random, site, steps, evolution.Precision())).x
    run.starts = join([rows(Starts, space, x, scale=1e-3 * space.typical(x)), run.starts])


def _as_ends(run: Run, lanes: levenberg.Lanes) -> Solutions:
    """A descent that has stopped short still leads to its root, if the residuals fall that way."""
    tolerances = abs(excess(lanes.outputs, run.space.limits)) / 8
    return rows(Solutions, run.space, lanes.x, tolerances=tolerances)


def _test(run: Run, lanes: levenberg.Lanes, is_trial: np.ndarray) -> Asks[np.ndarray]:
    space = run.space
    found, null_space = yield from roots.examine(space, run.random, lanes)
    run.blurred_x = np.vstack([run.blurred_x, found.x[found.is_blurred]])[:1]
    is_root = found.is_met & ~found.is_blurred
    found = take(found, is_root)
    is_void = yield from roots.underflows(space, found, run.nonzero_at)
    # A nudge does not leave the rounding errors around a root that is not sharp.
    may_continue = ~is_void & (found.is_sharp | found.is_flat.any(axis=1))
    null_space = null_space[is_root] * may_continue[:, None, None]
    continues = yield from roots.continue_along(space, run.random, found.x, null_space)
    for lane in np.flatnonzero(continues.any(axis=1)):
        run.note_continuum(found.x[lane], null_space[lane, continues[lane]])
    solutions = rows(
        Solutions,
        space,
        found.x,
        jitter=np.max(found.tolerances * (space.noise > 0), axis=1) / 4,
        blur=found.reach,
        violation=abs(excess(found.outputs, space.limits)).max(axis=1),
        tolerances=found.tolerances,
        found_at=run.spent,
        hits=is_trial[is_root],
        is_rough=~found.is_sharp,
        is_void=is_void,
        is_on_continuum=continues.any(axis=1),
    )
    yield from filing.file(run, solutions)
    if len(run.blurred_x):  # rounding errors can also pass for a region or a curve of roots
        is_equation = space.limits[0] == space.limits[1]
        table = run.solutions
        is_sure = table.tolerances[:, is_equation].all(axis=1) & ~table.is_on_continuum
        # Near a wall, all probes go one way, and errors that grow that way can pass for a slope.
        room = abs(table.x[:, None] - space.walls) / space.typical(table.x)[:, None]
        is_sure &= ~table.is_rough | np.all(room > _PROBED, axis=(1, 2))
        run.solutions = take(table, is_sure | table.is_void)
        filing.forget_lost_continuum(run)
    return is_root
