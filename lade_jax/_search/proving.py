"""A run's one attempt at a proof, and holding its solutions against what that showed."""

import numpy as np

from lade_jax._files import progress
from lade_jax._local.lanes import join, take
from lade_jax._local.requests import Asks
from lade_jax._local.space import EPSILON
from lade_jax._proof import enclosures
from lade_jax._proof.covering import Cover, Reason
from lade_jax._proof.enclosures import as_boxes, as_intervals
from lade_jax._proof.intervals import point
from lade_jax._proof.merging import merge
from lade_jax._proof.problems import Minima
from lade_jax._rules.ties import indifference
from lade_jax._runs import enclosed, shares, ties
from lade_jax._runs.prover import Prover
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Starts, Undecided, rows
from lade_jax._search.stopping import has_enough

_MOST_STARTS = 256  # from undecided boxes
_LEAST_STEP = 1e-6  # of the typical length: the first step from a box, which may have no width
_BLURS = 4  # so many times its blur, a row may be from the undecided box that holds its solution
_FULL_BUDGET = 100_000
_SETTLING = 20_000  # evaluations, which is about what a search with `until` takes


def conclude(run: Run, others: list[Run]) -> Asks[bool]:
    """Try the proof if it is due, and take its solutions. Return whether the run may now end."""
    if prover := run.task.prover:
        if has_tried(run):
            yield from enclosed.adopt(run, prover)
        elif _is_due(run, prover) and (yield from _attempt(run, prover, others)):
            return False  # until descents have followed what the proof points to
    return has_enough(run) or bool(prover and prover.may_stop and is_proved(run))


def has_tried(run: Run) -> bool:
    """A proof from a checkpoint counts only if it is of this very function."""
    prover = run.task.prover
    return bool(prover and run.proved_function and run.proved_function == prover.digest)


def _is_due(run: Run, prover: Prover) -> bool:
    """After the descents' opening, or when the run would end without a proof."""
    task = run.task
    if has_enough(run):  # a caller who has said how many solutions there are needs no proof
        return prover.insists or task.until <= 0 or not (task.seeks_roots or task.target < np.inf)
    return run.spent >= min(shares.opening(run), task.budget / 2)


def _attempt(run: Run, prover: Prover, others: list[Run]) -> Asks[int]:
    """Prove what can be proved, and queue starts where solutions may lie. Return how many."""
    for other in others:  # a proof that leaves nothing open holds for every run of its problem
        if other.task.prover is prover and has_tried(other) and not len(other.undecided.box):
            run.enclosed, run.is_enclosure_wanted = other.enclosed, other.is_enclosure_wanted
            run.undecided, run.proved_function = other.undecided, prover.digest
            return (yield from _follow(run, prover, other.undecided.box))
    if isinstance(problem := prover.problem, str):
        run.undecided = _undecided(prover.domain[None], Reason.WORK)
        run.is_enclosure_wanted = np.zeros_like(run.is_enclosure_wanted)
        run.proved_function = prover.digest
        return 0
    if isinstance(problem, Minima):
        problem = problem.under(lambda best: _ceiling(run, best))
    known = prover.stated(run.solutions.x[ties.is_sought(run)])
    cover = Cover(problem, prover.domain, known)
    with progress.bar(None, 0, prover.progress if prover.insists else False, "boxes") as bar:
        try:
            # A continuum cannot be enclosed.
            while cover.waiting and (prover.insists or not len(run.directions)):
                if cover.is_hopeless(prover.most_boxes(cover, _effort(run)), run.task.capacity):
                    break
                cover.advance()
                bar.set_postfix_str(f"{cover.backlog:,} to go", refresh=False)
                bar.update(cover.examined - bar.n)
        finally:  # so that Ctrl-C keeps what has been shown
            _record(run, prover, cover)
    most = int(_MOST_STARTS * _effort(run)) * (not len(run.directions))
    return (yield from _follow(run, prover, cover.most_promising()[:most]))


def account(run: Run, prover: Prover) -> Undecided:
    """What a run's proof leaves open.

    Each wanted enclosure must hold one of the sought solutions, and each of those must be in one.
    """
    table = take(run.solutions, ties.is_sought(run))
    both = enclosed.matches(run, prover, table.x)
    for side in range(2):  # no row stands for two solutions, and no solution for two rows
        both = both[:, np.unique(both[side], return_index=True)[1]]
    around = table.x[..., None] + table.blur[..., None] * [-_BLURS, _BLURS]
    is_placed = np.any(enclosures.meet(around[:, None], prover.searched(run.undecided.box)), axis=1)
    is_placed[both[0]] = True
    strays = _undecided(as_boxes(point(prover.stated(table.x[~is_placed]))), Reason.MULTIPLE)
    vacant = np.clip(enclosed.vacant(run, both[1]).inner, *prover.domain.T[..., None])
    return join([run.undecided, strays, _undecided(vacant, Reason.UNCONFIRMED)])


def is_proved(run: Run) -> bool:
    """Whether the run's solutions are all that there are."""
    if not (run.task.prover and has_tried(run)) or len(run.undecided.box) or run.dropped_best:
        return False
    return not len(account(run, run.task.prover).box)


def _effort(run: Run) -> float:
    """A short search gets a short trial, so that a failure adds little to its time."""
    return min(run.task.budget, _SETTLING if run.task.until else _FULL_BUDGET) / _FULL_BUDGET


def _ceiling(run: Run, best: float) -> float:
    """The highest value that is sought beside this one."""
    params, stated = run.task.params, ties.stated_gap(run, best)
    measured = max(ties.margin(run), indifference(run.task.space, best))
    gap = max(measured if params.measure_ties else stated, run.task.within)
    return best + gap + 16 * EPSILON * abs(best)


def _undecided(boxes: np.ndarray, reason: Reason) -> Undecided:
    return Undecided(boxes, np.full(len(boxes), reason))


def _record(run: Run, prover: Prover, cover: Cover) -> None:
    inner, domain = as_intervals(boxes := cover.enclosed.inner), as_intervals(prover.domain)
    left, reasons = cover.undecided()
    run.undecided = join(
        [_undecided(merge(left[reasons == reason], domain.width), reason) for reason in Reason]
    )
    wanted = np.flatnonzero(enclosures.meet(boxes, prover.domain) & cover.problem.is_wanted(inner))
    # A solution on the seam of an angle is enclosed at both ends, and is wanted once.
    is_at_end = run.space.wraps & (inner.high + 4 * inner.width >= domain.high)
    folded = boxes - (is_at_end * domain.width)[..., None]
    wanted = wanted[enclosures.distinct(folded[wanted])]
    run.enclosed, run.is_enclosure_wanted = cover.enclosed, np.isin(np.arange(len(boxes)), wanted)
    run.boxes, run.proved_function = cover.examined, prover.digest


def _follow(run: Run, prover: Prover, boxes: np.ndarray) -> Asks[int]:
    """Queue starts in these boxes, and in the enclosures that are left without a solution."""
    yield from enclosed.adopt(run, prover)
    space, taken = run.task.space, enclosed.matches(run, prover, run.solutions.x)[1]
    boxes = prover.searched(np.concatenate([enclosed.vacant(run, taken).inner, boxes]))
    x = boxes.mean(axis=2)
    scale = np.maximum(np.ptp(boxes, axis=2), _LEAST_STEP * space.typical(x))
    run.starts = join([rows(Starts, space, x, scale=scale), run.starts])
    return len(x)
