"""A round: all that a run does on the host between two looks at whether to stop."""

import numpy as np

from lade_jax._local.lanes import change, join, take
from lade_jax._local.requests import Asks
from lade_jax._runs import filing, shares, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Candidates, Starts, rows
from lade_jax._search import continua, images, jumps, minima, proving, roots, starts, stopping
from lade_jax._search.engine import Peaks
from lade_jax._search.survey import survey

_WAVES = 5
_EVOLVING_SHARE = 0.3  # of the evaluations, while no root is known


def one_round(run: Run, peaks: Peaks | None, others: list[Run]) -> Asks[None]:
    """Descend, examine, follow up what is new, and decide how to go on."""
    if not run.has_surveyed:
        yield from survey(run)
        if run.task.inherited:
            yield from filing.file(run, run.task.inherited)
    has_guesses = len(run.task.guesses) > run.descents
    if not (run.has_engine or has_guesses) and shares.calls_for_engine(run):
        run.engine_from = run.spent
        run.descended_before, run.examined_before = run.spent_descending, run.spent_examining
        run.starts = take(run.starts, ~run.starts.is_trial)
    if peaks:
        _take_peaks(run, peaks)
    if not run.is_explored:
        yield from _descend(run)
    if run.task.seeks_roots:
        yield from _evolve(run)
        yield from _mirror(run)
    else:
        yield from _examine(run)
    run.has_enough = yield from proving.conclude(run, others)
    is_due = run.spent > max(shares.opening(run) / 2, 2 * run.scanned_at)
    if is_due and run.task.has("use_zooms") and not run.has_enough:
        run.scanned_at = run.spent
        # Images are drawn at random, so another draw may show what the last did not.
        run.solutions = change(run.solutions, slice(None), is_mirrored=False)
        yield from starts.scan_lines(run)


def engine_allowance(run: Run, peaks: Peaks | None) -> int:
    """The evaluations that the engine may still have."""
    promising = ties.is_promising(run, minima.open_values(run)).sum()
    promising += np.sum(peaks.is_unseen & peaks.is_best) if peaks else 0
    return run.left - shares.reserve(run, promising)


def _descend(run: Run) -> Asks[None]:
    began, count = run.spent, shares.descents(run)
    leads = int(np.argmax([*run.starts.is_trial, True]))  # guesses, images and peaks come first
    if shares.is_last_stretch(run) and len(minima.open_values(run)):
        count = 0
    # Where lanes are cheap, the images of a local minimum must not crowd out the trials.
    count = min(count + leads if shares.is_wide(run) else max(count, leads), shares.most_lanes(run))
    if len(run.starts.x) < count and (shares.is_wide(run) or not leads):
        yield from starts.draw(run, count)
    chosen, run.starts = take(run.starts, slice(count)), take(run.starts, slice(count, None))
    if len(chosen.x):
        yield from (roots if run.task.seeks_roots else minima).descend(run, chosen)
    run.descents += len(chosen.x)
    run.spent_descending += run.spent - began


def _examine(run: Run) -> Asks[None]:
    """In waves, as what one finds may explain other candidates, or lead to better ones."""
    for _ in range(_WAVES):
        has_examined = yield from minima.examine(run)
        yield from _mirror(run)
        yield from continua.test_newest(run)
        if not has_examined:
            break
    yield from jumps.probe(run)


def _mirror(run: Run) -> Asks[None]:
    if images.are_due(run).any() and not stopping.has_enough(run):
        yield from images.mirror(run, most=1 + shares.descents(run) // 4)


def _evolve(run: Run) -> Asks[None]:
    is_due = run.spent > shares.opening(run) and run.spent_examining < _EVOLVING_SHARE * run.spent
    if is_due and not (run.has_engine or ties.is_best(run).any()):
        began = run.spent
        yield from roots.evolve_from_stalls(run)
        run.spent_examining += run.spent - began


def _take_peaks(run: Run, peaks: Peaks) -> None:
    """Hand on as many of the engine's best new peaks as can be examined now."""
    space, unseen = run.space, np.flatnonzero(peaks.is_unseen)
    unseen = unseen[np.argsort(peaks.value[unseen], kind="stable")]
    best = min(peaks.is_best[unseen].sum(), shares.examinations(run, is_promising=True))
    chosen = unseen[: max(best, shares.examinations(run, is_promising=False))]
    run.seen_peaks = run.seen_peaks.copy()
    run.seen_peaks[chosen] = peaks.obtained_at[chosen]
    x = space.confine(peaks.x[chosen])
    if space.has_conditions:  # its values are not the objective's
        run.starts = join([rows(Starts, space, x, scale=1e-3 * space.typical(x)), run.starts])
        run.spent_examining += int(len(x) * run.spent_descending / max(run.descents, 1)) + len(x)
    else:
        known = {"value": peaks.value[chosen], "found_at": peaks.found_at[chosen]}
        minima.enqueue(run, rows(Candidates, space, x, is_trial=True, **known))
