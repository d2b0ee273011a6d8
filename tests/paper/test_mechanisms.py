"""Each mechanism against the plain NumPy LADE, on the same inputs."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from scipy import stats
from sklearn.cluster import MeanShift

import lade_jax
from lade_jax._batching.records import amend, blank, update, write
from lade_jax._core import evaluation
from lade_jax._core.state import Phase
from lade_jax._paper import (
    clustering,
    distinction,
    exploration,
    history,
    potential_regions,
    refinement,
    regions,
    subspaces,
    taboo,
)
from lade_jax._paper.preset import PAPER
from lade_jax._paper.state import REFINE, Modes

pytestmark = pytest.mark.usefixtures("float64")
CAPACITY = 32
jit = functools.cache(jax.jit)


def hills(x):
    """Arithmetic alone, so that it runs on NumPy's arrays and JAX's."""
    return -1000 * ((x[0] - 0.3) * (x[0] - 0.8)) ** 2 - 30 * (x[1] - 0.6) ** 2


@jit
def blank_state(seed):
    config = lade_jax.Config(max_peaks=CAPACITY)
    return lade_jax.init([(0, 1)] * 2, jax.random.key(seed), budget=10**6, config=config)


@jit
def add_peak(state, index, half_widths, fields):
    del fields["region_done"]
    search = {name: fields.pop(name) for name in ("sigma", "stalls", "searches")}
    state = update(state, refinement=write(state.refinement, index, **search))
    state = update(state, peaks=write(state.peaks, index, used=True, **fields))
    return regions.resize(state, index, half_widths)


def state_with(peaks=(), best=0.0, worst=-100.0, seed=0):
    state = blank_state(seed)
    for index, peak in enumerate(peaks):
        fields = dict(vars(peak))
        state = add_peak(state, index, fields.pop("half_widths"), fields)
    return update(state, ledger=update(state.ledger, best=best, worst=worst))


def peak_at(x, value=None, half_width=0.01, **fields):
    x = np.array(x, float)
    peak = reference.Peak(x, float(hills(x) if value is None else value), **fields)
    peak.half_widths = np.full(2, half_width)
    return peak


@jit
def block(state):
    return evaluation.evaluate_block(PAPER.tick, hills, state), PAPER.tick.draw(state)[1]


def finish_phase(state):
    """Returns the state at the end of its phase, and the random moves it was given."""
    moves = []
    while state.walker.busy:
        state, drawn = block(state)
        moves.extend(np.asarray(drawn))
    return state, moves


class Counted:
    calls = 0

    def __call__(self, x):
        self.calls += 1
        return hills(x)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lower", [(0.0, 0.0), (0.5, 0.625)], ids=["box", "subspace"])
def test_a_lifetime_takes_the_same_path_and_gets_the_same_verdict(seed, lower):
    known = [peak_at((0.3, 0.6), half_width=0.1), peak_at((0.7, 0.8), half_width=0.05)]
    start, lower, f = np.array([0.55, 0.9]), np.array(lower), Counted()
    state = exploration.begin(state_with(known, seed=seed), start, 1.0, lower, 1.0, True)
    state, moves = finish_phase(state)

    def forbidden(x):
        edges = [np.floor((p.x + [[-1], [1]] * p.half_widths) * 65534) for p in known]
        return any(np.all((a <= x * 65534) & (x * 65534 < b + 1)) for a, b in edges)

    x, values = reference.explore(f, start, 1.0, lower, 1.0, forbidden, iter(moves[1:]), 20)
    np.testing.assert_allclose(state.walker.x, x, atol=1e-12)
    assert (state.walker.evaluations, state.walker.count) == (f.calls, len(values))
    verdicts = []
    for best in values[-1] + np.geomspace(1e-8, 1e4, 25):
        judged = jit(distinction.distinguish)(update(state, ledger=update(state.ledger, best=best)))
        verdicts.append(bool(judged.lifetime.is_global))
        assert verdicts[-1] == reference.looks_global(values, best, 0.01, 20, 160)
        assert known[judged.lifetime.peak] is reference.nearest_peak(x, known)
    assert set(verdicts) == {True, False}


def test_moves_have_the_distributions_of_the_paper():
    states = jax.vmap(blank_state)(jnp.arange(200))
    moves = jax.vmap(PAPER.tick.draw)(states)[1][:, 1:].reshape(-1, 2)
    rng = np.random.default_rng(0)
    expected = np.array([reference.direction(rng, 2) for _ in moves])
    assert stats.ks_2samp(moves.ravel(), expected.ravel()).pvalue > 0.01
    assert np.mean(moves == 0) == pytest.approx(0.05, abs=0.01)
    assert np.all(np.any(moves != 0, axis=1))
    states = update(states, walker=update(states.walker, phase=REFINE))
    assert stats.kstest(jax.vmap(PAPER.tick.draw)(states)[1].ravel(), "norm").pvalue > 0.01


@pytest.mark.parametrize("is_rare", [False, True])
def test_the_taboo_test_is_the_plain_one_to_the_width_of_its_grid(is_rare):
    rng = np.random.default_rng(1)
    centres, widths = rng.random((20, 2)), rng.uniform(0.01, 0.15, (20, 2))
    placed = taboo.empty(2, CAPACITY)
    for index in range(20):
        placed = jit(taboo.place)(placed, index, centres[index], widths[index])
    points = np.vstack([rng.random((3000, 2)), list(itertools.product((0, 1), repeat=2))])
    covered = jax.vmap(lambda x: taboo.covers(placed, x, np.True_, is_rare))(points)
    surely = [reference.is_taboo(x, centres, widths) for x in points]
    perhaps = [reference.is_taboo(x, centres, widths + 2**-15) for x in points]
    assert np.all(np.less_equal(surely, covered) & np.less_equal(covered, perhaps))
    assert 0.2 < covered.mean() < 0.8


@pytest.mark.parametrize(("x", "is_new"), [((0.33, 0.5), False), ((0.81, 0.55), True)])
def test_the_hill_valley_test_files_only_a_new_peak_and_stops_at_the_valley(x, is_new):
    known, x, f = peak_at((0.3, 0.6)), np.array(x), Counted()
    state = state_with([known])
    state = update(
        state,
        walker=update(state.walker, x=x, value=hills(x), count=100),
        lifetime=update(state.lifetime, trace=hills(x)),
    )
    state, _ = finish_phase(jit(distinction.distinguish)(state))
    state, _ = jit(distinction.file_peak)(state)
    assert reference.is_same_hill(f, x, hills(x), known, 14) != is_new
    assert state.walker.evaluations == f.calls
    assert (state.peaks.used.sum(), state.lifetime.peak) == (1 + is_new, is_new)
    assert not state.peaks.is_global.any()


@pytest.mark.parametrize("dim", [1, 2, 5, 20])
def test_the_flood_fill_and_the_enlargement_are_algorithm_1(dim):
    rng, sd = np.random.default_rng(dim), 0.005 * (dim // 5 + 1)
    for _ in range(5):
        offsets = np.cumsum(rng.normal(0, 0.6 * sd / dim**0.5, (8, 16, dim)), 1).reshape(-1, dim)
        values = -np.linalg.norm(offsets, axis=1) + rng.normal(0, 0.1 * sd, 128)
        extents = jit(regions.downhill_extents)(offsets.T, values, 0.0, sd)
        np.testing.assert_allclose(
            extents, reference.extents(np.zeros(dim), 0, offsets, values, sd)
        )
        for size in (0, 0.5, 0.95, 3):
            before = size * extents * rng.uniform(0.8, 1.2, dim)
            after = reference.enlarge(before, extents, 1.15)
            np.testing.assert_allclose(jit(regions.enlarge)(before, extents, 1.15), after)


def test_a_region_reaches_over_the_points_of_an_earlier_lifetime():
    state = state_with([peak_at((0.5, 0.5), 0.0, half_width=0.0)])

    def remember(state, points):
        values = -np.linalg.norm(points - 0.5, axis=1)
        kept = jit(history.record)(state.history, points, values, np.zeros(len(points)), 0.005)
        return update(state, history=kept, lifetime=update(state.lifetime, peak=0))

    slope = 0.5 + np.outer(np.arange(1, 9), [0.003, 0])
    state = remember(state, slope)
    crowd = 0.5 + np.random.default_rng(0).normal(0, 1e-4, (5000, 2))
    for points in crowd.reshape(-1, 8, 2):
        state = remember(state, points)
    assert jit(regions.survey)(state).peaks.half_widths[0, 0] == pytest.approx(0.024)


@pytest.mark.parametrize(("best", "stays"), [(0.5, True), (10.0, False)])
def test_local_search_takes_the_same_path_and_drops_a_peak_that_falls_short(best, stays):
    peak = peak_at((0.3, 0.6), is_global=True, sigma=2e-11, stalls=30)
    climber = peak_at((0.79, 0.61), is_global=True)
    leaders = [peak_at((0.1, 0.1), best, is_global=True) for _ in range(19)]
    state = jit(refinement.plan)(state_with([peak, climber, *leaders], best))
    samples = reference.sample_count(2, 21, 2)
    for index, expected in enumerate([peak, climber]):
        state, moves = finish_phase(jit(refinement.next_peak)(state))
        reference.refine(hills, expected, moves[:samples], lambda v: (best - v) / (best + 100))
        assert state.walker.evaluations == (index + 1) * samples
    state = jit(refinement.next_peak)(state)
    assert (peak.searches, peak.is_global, state.walker.phase) == (1, stays, Phase.SURVEY)
    for name in ("x", "value", "sigma", "stalls", "searches", "is_global"):
        expected = np.array([getattr(peak, name), getattr(climber, name)])
        columns = vars(state.peaks) | vars(state.refinement)
        np.testing.assert_allclose(columns[name][..., :2].T, expected, atol=1e-12)


@pytest.mark.parametrize(("total", "unrefined"), [(1, 1), (7, 3), (9, 4), (30, 2)])
def test_samples_are_shared_out_by_equation_13(total, unrefined):
    peaks = [peak_at((0.5, 0.5), -float(i < unrefined), is_global=True) for i in range(total)]
    state = jit(refinement.plan)(state_with(peaks))
    assert state.walker.quota == reference.sample_count(2, total, unrefined)


def test_stuck_peaks_beside_a_refined_one_are_absorbed_by_equation_15():
    peaks = [
        peak_at((0.20, 0.20), 0.0, is_global=True),
        peak_at((0.23, 0.19), -0.1, is_global=True, searches=1),
        peak_at((0.19, 0.25), -0.1, is_global=True, searches=2),
        peak_at((0.22, 0.22), -0.1, is_global=True),
        peak_at((0.80, 0.80), -0.1, is_global=True, searches=1),
    ]
    state = amend(state_with(peaks), "walker", phase=Phase.SURVEY, busy=np.False_)
    state = jit(refinement.absorb_satellites)(state)
    reference.absorb_satellites(peaks, 0.0)
    assert state.peaks.is_global[:5].tolist() == [p.is_global for p in peaks] == [1, 0, 0, 1, 1]
    np.testing.assert_allclose(state.peaks.half_widths[:, :5].T, [p.half_widths for p in peaks])
    for is_asked, is_rare in itertools.product([False, True], repeat=2):
        x = np.array([0.235, 0.255])
        assert taboo.covers(state.taboo, x, np.bool_(is_asked), is_rare) == is_asked


@pytest.mark.parametrize(
    ("change", "is_potential"),
    [({}, True), ({"value": -5.0}, False), ({"value": 0.0}, False), ({"searches": 0}, False)],
)
def test_a_potential_region_needs_all_three_criteria(change, is_potential):
    peaks = [
        peak_at((0.70, 0.72), -9.0),
        peak_at((0.75, 0.70), **{"value": -1.0, "is_global": True, "searches": 1} | change),
        peak_at((0.72, 0.64), -7.0),
        peak_at((0.10, 0.10), -1.0, is_global=True, searches=1),
    ]
    state = state_with(peaks)
    state = update(
        state,
        lifetime=update(state.lifetime, peak=0),
        walker=update(state.walker, phase=Phase.RESTART, busy=np.False_),
    )
    state = jit(potential_regions.restart)(jit(potential_regions.cluster_peaks)(state))
    expected = reference.potential_region(peaks[0], peaks, 0.0, lambda value: -value / 100)
    assert (state.walker.phase == Phase.EXPLORE) == (expected is not None) == is_potential
    if is_potential:
        np.testing.assert_allclose(
            [*state.walker.x, state.walker.step], [*expected[1], expected[2]]
        )
        assert not state.walker.obeys_taboo
        state = update(state, lifetime=update(state.lifetime, is_global=True))
        assert potential_regions.mark_if_done(state).potential.done[:4].tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize("dim", [2, 10])
def test_clusters_are_scikit_learns_on_separated_data(dim):
    rng = np.random.default_rng(dim)
    centres = np.array([[0.1, 0.1], [0.9, 0.2], [0.4, 0.9]]).repeat(dim // 2, 1)
    points = centres[np.arange(30) % 3] + rng.normal(0, 0.01, (30, dim))
    members = np.arange(30) < 27
    modes = blank(Modes, {"D": dim, "P": 30})
    modes = jit(clustering.refresh)(modes, points.T, members, jnp.array(0.1), True)
    np.testing.assert_allclose(modes.position.T[:27], reference.modes(points[:27]), atol=1e-5)
    # The last three join without a fresh start for the others.
    modes = jit(clustering.refresh)(modes, points.T, members | True, jnp.array(0.1), True)
    labels = MeanShift(bandwidth=0.1).fit_predict(points)
    for index in range(30):
        cluster = clustering.cluster_of(modes, index, 0.1)
        np.testing.assert_array_equal(cluster, labels == labels[index])


FIGURE_3 = np.array([(0.10, 0.15), (0.60, 0.40), (0.85, 0.10), (0.85, 0.80), (0.90, 0.70)])


def cuts_of(points):
    intervals = subspaces.divide(points.T, np.ones(len(points), bool))
    return [((np.flatnonzero(np.diff(axis)) + 1) / 128).tolist() for axis in intervals]


def test_figure_3_has_nine_subspaces():
    assert cuts_of(FIGURE_3) == [[0.5, 0.75], [0.25, 0.5]]


def test_cuts_are_those_of_the_plain_recursion(each_platform):
    for seed in range(20):
        points = np.random.default_rng(seed).random((40, 3)) ** [1, 3, 0.2]
        assert cuts_of(points) == [reference.cuts(axis) for axis in points.T]


def draw_subspaces(points, count):
    streams = jax.random.bits(jax.random.key(0), (count,), jnp.uint64)
    members = np.ones(len(points), bool)
    return jax.lax.map(lambda stream: subspaces.choose(stream, points.T, members)[1:], streams)


def test_subspaces_are_drawn_by_equation_18():
    lowers, uppers, chances = reference.subspaces(FIGURE_3)
    drawn = np.hstack(draw_subspaces(FIGURE_3, 3000))
    counts = [np.all(drawn == cell, axis=1).sum() for cell in np.hstack([lowers, uppers])]
    assert stats.chisquare(counts, 3000 * chances).pvalue > 0.01


def test_one_of_astronomically_many_subspaces_is_drawn_without_listing_them():
    points = np.random.default_rng(0).random((60, 30))
    lowers, uppers = draw_subspaces(points, 20)
    for axis, cuts in enumerate(cuts_of(points)):
        intervals = set(itertools.pairwise([0, *cuts, 1]))
        assert (
            set(zip(lowers[:, axis].tolist(), uppers[:, axis].tolist(), strict=True)) <= intervals
        )
    assert len(np.unique(lowers, axis=0)) == 20


def test_the_plain_lade_finds_both_hills():
    found = reference.Lade(hills, [(0, 1)] * 2, 5000, seed=0).run()
    assert {round(x, 2) for x in found[:, 0]} == {0.3, 0.8}
