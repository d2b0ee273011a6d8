"""Where descents start: at the points of small samples that beat their neighbours, and blindly.

Samples of the whole box take turns with zooms. A zoom is a window around a solution, between two,
or at the origin, so that close solutions are told apart and a box far too wide hides nothing.
"""

from typing import NamedTuple

import numpy as np

from lade_jax._ends import minima, roots
from lade_jax._local.lanes import join, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._rules.starts import FIRST_STEP, even_points
from lade_jax._runs import shares, ties
from lade_jax._runs.run import Run
from lade_jax._runs.tables import Starts, rows

SAMPLE_SIZE = 32
_MOST_NEIGHBOURS = 6
_LINE_SIZE, _MOST_DIPS = 12, 3
_VAST = 1e5  # units
_WINDOWS_TRIED = 8  # for each that is kept
_LINEAR_STEPS = 2  # one to evaluate a start, and one to solve for its linear parameters


class Samples(NamedTuple):
    """Some windows, and points in each."""

    x: np.ndarray  # (n, SAMPLE_SIZE, D)
    widths: np.ndarray  # (n, D)
    is_whole_box: np.ndarray


def draw(run: Run, wanted: int) -> Asks[None]:
    """Sample until about so many starts wait."""
    count = -(-(wanted - len(run.starts.x)) // (2 * _blind(run) // 3 + 2))
    if run.task.magnitudes:
        count = min(count, 1 + run.samples)  # they are costly, so their number at most doubles
        yield from _draw_at_magnitudes(run, count)
    else:
        zooms = (count + 1 - run.samples % 2) // 2 * run.task.has("use_zooms")  # every other one
        samples = join([whole_box(run, count - zooms), _zooms(run, zooms)])
        queue(run, samples, (yield from evaluate(run.space, samples.x)))
    run.samples += count


def _draw_at_magnitudes(run: Run, count: int) -> Asks[None]:
    """Keep the best of many windows, as most have scales at which the model is level.

    A frequency or a place shows its worth only once the amplitudes suit the data, so the linear
    parameters of each point are solved for first.
    """
    magnitudes, samples = run.task.magnitudes, whole_box(run, _WINDOWS_TRIED * count)
    x = np.concatenate(samples.x)
    scale = _VAST * (abs(x) + magnitudes.usual) * magnitudes.is_linear
    lanes, _ = yield from minima.locate(run.space, x, scale, _LINEAR_STEPS)
    values = lanes.merit.reshape(-1, SAMPLE_SIZE, 1)
    best = np.argsort(values.min(axis=(1, 2)))[:count]
    queue(run, take(samples._replace(x=lanes.x.reshape(samples.x.shape)), best), values[best])


def scan_lines(run: Run) -> Asks[None]:
    """Start at the best dips along each axis through a solution, and along the diagonal.

    In many variables, solutions often differ in just a few, and chains of like parts have some
    with all variables alike. No sample of the box suggests either.
    """
    space, known = run.space, run.solutions.x[ties.is_sought(run)]
    if len(known) and (dim := len(space.box)) > 2:
        x = run.random.choice(known)
        reach = 3 * space.typical(x)
        shares = (np.arange(_LINE_SIZE) + run.random.random((dim + 1, 1))) / _LINE_SIZE
        low, high = np.clip([x - reach, x + reach], *space.box.T)
        places = low[:, None] + shares[1:] * (high - low)[:, None]
        diagonal = np.outer(2 * shares[0] - 1, np.full(dim, np.median(reach)))
        points = np.where(np.eye(dim, dtype=bool)[:, None], places[..., None], x)
        points = space.confine(np.vstack([points, diagonal[None]]))
        values = screening_values(run, (yield from evaluate(space, points)))
        around = np.pad(values, [(0, 0), (1, 1)], constant_values=np.inf)
        is_dip = (values < around[:, :-2]) & (values < around[:, 2:])
        is_dip[:-1] &= abs(places - x[:, None]) > (high - low)[:, None] / _LINE_SIZE
        best = np.argsort(values[:-1][is_dip[:-1]])[:_MOST_DIPS]
        dips = np.vstack([points[:-1][is_dip[:-1]][best], points[-1, is_dip[-1]][:_MOST_DIPS]])
        run.starts = join([rows(Starts, space, dips, scale=space.typical(dips) / 10), run.starts])


def whole_box(run: Run, count: int) -> Samples:
    """Samples that each fill the box, or that have the magnitudes of a fit without one."""
    lower, upper = np.repeat(run.space.box.T[:, None], count, axis=1)
    if run.task.magnitudes:
        lower, upper = run.space.clip(run.task.magnitudes.windows(run.random, count))
    return _fill(run, lower, upper, True)


def screening_values(run: Run, outputs: np.ndarray) -> np.ndarray:
    """One number by which to compare sampled points."""
    values = outputs[..., 0] / run.spread[0] + roots.violation(run.space, outputs)
    return np.where(np.isfinite(values), values, np.inf)


def queue(run: Run, samples: Samples, outputs: np.ndarray) -> None:
    """Add the starts among evaluated samples, the best first."""
    space, values = run.space, screening_values(run, outputs)
    unit = (samples.x - samples.x[:, :1]) / np.maximum(samples.widths, 1e-300)[:, None]
    lengths = np.sum(unit**2, axis=2)
    squares = lengths[:, None] + lengths[..., None] - 2 * unit @ unit.mT
    squares += np.diag(np.full(SAMPLE_SIZE, np.inf))
    to_better = np.where(values[:, None] <= values[..., None], squares, np.inf).min(axis=2)
    beaten = np.sum(squares < to_better[..., None], axis=2)
    is_start = beaten >= min(len(space.box) + 1, _MOST_NEIGHBOURS)
    # Some points are starts whatever their values, so that basins of poor values are entered too.
    counts = np.where(samples.is_whole_box, _blind(run), _blind(run) // 3)
    is_unscreened = np.arange(SAMPLE_SIZE) < counts[:, None]
    is_blind = is_unscreened & samples.is_whole_box[:, None]
    run.blind_descents += int(np.sum(is_blind & (values == np.inf)))
    sample, point = np.nonzero((is_start | is_unscreened) & (values < np.inf))
    order = np.argsort(values[sample, point], kind="stable")
    sample, point = sample[order], point[order]
    fresh = rows(
        Starts,
        space,
        space.confine(samples.x[sample, point]),
        scale=FIRST_STEP * samples.widths[sample],
        is_blind=is_blind[sample, point],
        is_trial=True,
    )
    run.starts = join([run.starts, fresh])


def _blind(run: Run) -> int:
    """How many points of a sample are starts whatever their values. Residuals say little."""
    if run.task.is_cheap:
        return 24 if run.task.seeks_roots else 12
    # A run without a limit ends once it has made enough blind descents, so it soon favours them.
    if run.task.ends_when_sure and run.spent > shares.opening(run) / 2:
        return 8
    return 4 if run.task.seeks_roots else 1


def _fill(run: Run, lower: np.ndarray, upper: np.ndarray, is_whole_box: bool) -> Samples:
    unit = even_points(run.random.random(lower.shape)[:, None], np.arange(SAMPLE_SIZE))
    x = lower[:, None] + unit * (upper - lower)[:, None]
    return Samples(x, upper - lower, np.full(len(x), is_whole_box))


def _zooms(run: Run, count: int) -> Samples:
    space, random, lanes = run.space, run.random, np.arange(count)
    (lower, upper), width, origin, known = space.box.T, space.width, space.origin, run.solutions.x
    anchors = known[ties.is_sought(run)]
    if not len(anchors):
        anchors = np.nan_to_num([run.closest_x if space.has_conditions else run.best_x])
    x = np.clip(anchors[random.integers(len(anchors), size=count)], lower, upper)

    def between(low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
        return low * (high / low) ** random.random((count, 1))

    toward = 0 * x
    if len(known) > 1:
        nearest = space.nearest(x, known, skip=np.all(x[:, None] == known, axis=2))
        other = np.where(
            random.random(count) < 0.5, nearest, random.integers(len(known), size=count)
        )
        toward = known[other] - x
    span = space.span(x)
    apart = np.max(abs(toward) / span, axis=1, keepdims=True) * span
    magnitude = np.max(abs(x - origin) / span, axis=1, keepdims=True) * span
    relative, tiny = between(0.7, 3.0), 1e-5 * space.unit
    windows = [  # the centres and the half widths; 0 if there is no such window
        (x + toward / 2, relative * (abs(toward) + apart / 10) / 2),
        (x, relative * apart),
        (origin, relative * magnitude * (magnitude > 1e-9 * tiny)),
        (origin, between(3e-3, 0.3) * width),
        (origin, between(tiny, 3e-3 * width) * run.task.is_cheap),
        (x, between(1e-5 * space.typical(x), 0.3 * width)),
    ]
    if np.any(width > _VAST * run.unit):  # samples of the whole box see nothing at that scale
        half = np.where(run.unit_evidence > 0, between(3, 300) * run.unit, width)
        windows += [(origin, half)] * len(windows)
    if len(run.obstacles):  # roots hide beside poles and steep walls
        stalls = run.obstacles[random.integers(len(run.obstacles), size=count)]
        windows.append((stalls, between(1e-5, 1.0) * space.typical(stalls)))
    centres, halves = (
        np.array([np.broadcast_to(part, x.shape) for part in parts])
        for parts in zip(*windows, strict=True)
    )
    kind = np.argmax(random.random(halves.shape[:2]) * halves.any(axis=2), axis=0)
    centre, half = centres[kind, lanes], np.maximum(halves[kind, lanes], 2 * space.is_whole)
    return _fill(run, np.maximum(centre - half, lower), np.minimum(centre + half, upper), False)
