"""Hooks for the mechanisms, and the trace of the lifetimes."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import HIMMELBLAU_OPTIMA, assert_same_points, himmelblau

import lade_jax
from lade_jax import Config, Mechanisms, Trace, plots

pytestmark = pytest.mark.usefixtures("float64")
BOX, KEY, BUDGET = [(-6, 6)] * 2, jax.random.key(0), 20_000
CONFIG = Config(max_peaks=64, history_size=256, max_lifetimes=200)
HOOKS = "offspring", "start", "is_global", "region"


def objective(x):
    return -himmelblau(x)


def switched(name, changed):
    """A hook that returns the paper's answer, unless its own number is set."""
    return lambda key, view, answer: jnp.where(
        view.params.own[name] > 0, changed(key, view), answer
    )


SWITCHED = Mechanisms(
    offspring=switched(
        "offspring", lambda key, view: view.x + jax.random.normal(key, (2,)) * jnp.array([9, 0])
    ),
    start=switched("start", lambda key, view: jnp.array([jax.random.uniform(key), 2.0])),
    is_global=switched("is_global", lambda key, view: view.spent > 0.5),
    region=switched("region", lambda key, view: view.x / 100),
)


@functools.cache
def outcomes(preset):
    """With no hook switched on, and then with each."""

    def one_run(flags):
        params = lade_jax.default_params(2, preset, own=dict(zip(HOOKS, flags, strict=True)))
        options = {"budget": BUDGET, "config": CONFIG, "mechanisms": SWITCHED}
        return lade_jax.run(objective, BOX, KEY, params, **options)

    found = jax.device_get(jax.jit(jax.vmap(one_run))(np.eye(5, 4, -1)))
    return {name: jax.tree.map(lambda a, n=n: a[n], found) for n, name in enumerate([None, *HOOKS])}


def lifetimes(found):
    return jax.tree.map(lambda a: a[found.trace.is_lifetime] if a.ndim else a, found.trace)


@pytest.mark.slow
def test_hooks_that_return_their_answer_change_no_bit_and_a_short_trace_is_full():
    config = Config(max_peaks=64, history_size=256, max_lifetimes=3)
    run = functools.partial(lade_jax.run, objective, BOX, budget=BUDGET, config=config)
    plain = jax.tree.map(lambda a: a[0], jax.jit(jax.vmap(run))(jnp.stack([KEY] * 5)))
    hooked = outcomes("paper")[None]
    chex.assert_trees_all_equal(plain.replace(trace=None), hooked.replace(trace=None))
    assert plain.trace.is_full and not hooked.trace.is_full
    np.testing.assert_array_equal(plain.trace.evaluations, hooked.trace.evaluations[:3])


@pytest.mark.parametrize("preset", ["paper", pytest.param("plus", marks=pytest.mark.slow)])
def test_the_trace_accounts_for_the_whole_run(preset):
    found = outcomes(preset)[None]
    trace = lifetimes(found)
    assert trace.evaluations.sum() == BUDGET and np.all(abs(trace.start) <= 6)
    has_end, has_peak = np.isfinite(trace.value), trace.peak >= 0
    np.testing.assert_allclose(objective(trace.end[has_end].T), trace.value[has_end], 1e-9, 1e-12)
    assert_same_points(found.x[found.is_optimum], HIMMELBLAU_OPTIMA, 1e-3)
    assert set(np.flatnonzero(found.is_optimum)) <= set(trace.peak)
    is_first = np.isin(np.arange(len(has_end)), np.unique(trace.peak, return_index=True)[1])
    chosen = is_first & has_peak
    np.testing.assert_allclose(found.region_centre[trace.peak[chosen]], trace.end[chosen], 0, 0.05)
    # The box is divided only once many peaks have been judged global.
    kinds = {Trace.KINDS[kind] for kind in lifetimes(outcomes(preset)["is_global"]).kind}
    assert {"box", "subspace" if preset == "paper" else "restart"} <= kinds


@pytest.mark.parametrize("preset", ["paper", pytest.param("plus", marks=pytest.mark.slow)])
def test_each_hook_acts_and_the_box_and_the_budget_hold(preset):
    found = outcomes(preset)
    assert all(run.evaluations == BUDGET for run in found.values())
    starts = lifetimes(found["start"])
    x = starts.start[~np.isin(starts.kind, [1, 2, 3])][1:]
    assert np.all(x[:, 1] == 6) and len(set(x[:, 0])) == len(x) > 3
    run = found["region"]
    has_region = run.region_half_widths.any(axis=1)
    expected = np.maximum((run.region_centre + 6) / 100, 12e-4)
    np.testing.assert_allclose(run.region_half_widths[has_region], expected[has_region])
    if preset == "paper":  # in `plus` a strategy refines the end, and judges it again
        moved, judged = lifetimes(found["offspring"]), lifetimes(found["is_global"])
        has_end = np.isfinite(moved.value)
        np.testing.assert_array_equal(moved.end[has_end, 1], moved.start[has_end, 1])
        assert np.all(abs(moved.end[has_end]) <= 6) and np.any(moved.end[:, 0] != moved.start[:, 0])
        ended_at = judged.evaluations.cumsum()
        assert not judged.is_global[ended_at < BUDGET / 2].any() and judged.is_global[-2]


@pytest.mark.parametrize("name", HOOKS)
def test_a_wrong_shape_names_its_hook(name):
    wrong = Mechanisms(**{name: lambda key, view, answer: jnp.zeros(3)})
    with pytest.raises(ValueError, match=rf"hook `{name}` returned shape \(3,\)"):
        jax.eval_shape(lambda: lade_jax.run(objective, BOX, KEY, budget=99, mechanisms=wrong))


def test_other_mistakes_are_named():
    with pytest.raises(TypeError, match="start is 3"):
        Mechanisms(start=3)
    with pytest.raises(ValueError, match=r"own\['gain'\] must be a finite number"):
        lade_jax.default_params(2, own={"gain": "high"})
    with pytest.raises(KeyError, match=r"hook `offspring`, whose params\.own has nothing"):
        lade_jax.run(objective, BOX, KEY, budget=99, mechanisms=SWITCHED)


def test_pictures_of_an_outcome(tmp_path):
    found = outcomes("paper")[None]
    ax = plots.lifetimes(found, objective)
    paths = [artist for artist in ax.collections if artist.get_label().startswith("start")]
    assert sum(len(path.get_segments()) for path in paths) == np.isfinite(found.trace.value).sum()
    both = jax.tree.map(lambda *a: np.stack(a), found, outcomes("paper")["start"])
    assert plots.progress(both).get_lines()[-1].get_ydata()[-1] == both.is_optimum.sum() / 2
    assert len(plots.values(found).collections[-1].get_offsets()) == 4
    short = found.replace(trace=jax.tree.map(lambda a: a[:3] if a.ndim else a, found.trace))
    plots.animation(short).save(tmp_path / "run.gif", writer="pillow")
    assert plots.pyplot.imread(tmp_path / "run.gif").ndim == 3
    with pytest.raises(ValueError, match="several runs"):
        plots.lifetimes(both)
    plots.pyplot.close("all")
