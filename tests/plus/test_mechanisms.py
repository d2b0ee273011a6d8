"""The mechanisms of the `plus` preset, alone and in whole runs."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from support import assert_same_points

import lade_jax
from lade_jax._batching.records import amend, update, write
from lade_jax._core.evaluation import BLOCK, evaluate_block
from lade_jax._core.peaks import least_few
from lade_jax._core.state import Phase
from lade_jax._paper.taboo import place
from lade_jax._plus import (
    filing,
    jumps,
    lifetimes,
    repulsion,
    restarts,
    revisits,
    schedule,
    strategy,
)
from lade_jax._plus.preset import PLUS
from lade_jax._plus.state import Arm, Kind, PlusPhase

pytestmark = pytest.mark.usefixtures("float64")
UNIT = [(0, 1)] * 2
CONFIG = lade_jax.Config(max_peaks=128, history_size=512)
BUDGET = 12_001
MECHANISMS = "quick_refinement restarts repulsion revisits jumps mirrors"
SWITCHES = [f"use_{name}" for name in MECHANISMS.split()]
jit = functools.cache(jax.jit)


def grid(x):
    """49 optima, at 1/14, 3/14, … 13/14 on each axis."""
    # Not a sum of squares, whose last bit depends on how XLA fuses it.
    return jnp.sum(jnp.abs(jnp.sin(7 * jnp.pi * x)))


def one_run(key, params):
    return lade_jax.run(grid, UNIT, key, params, budget=BUDGET, config=CONFIG)


def lanes():
    """The preset, and then with each switch turned off."""
    changes = {name: np.array(["", *SWITCHES]) != name for name in SWITCHES}
    params = lade_jax.default_params(2, "plus", **changes)
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, 1 + len(SWITCHES)), params)


@functools.cache
def batch():
    return jax.device_get(jax.jit(jax.vmap(one_run, (None, 0)))(jax.random.key(0), lanes()))


@pytest.mark.slow
def test_jumps_complete_a_grid_of_optima_that_the_budget_is_too_small_to_search():
    found, axis = batch(), np.arange(1, 14, 2) / 14
    assert_same_points(found.x[0][found.is_optimum[0]], [(a, b) for a in axis for b in axis])
    assert found.is_optimum[1 + SWITCHES.index("use_jumps")].sum() < 40


@pytest.mark.slow
def test_each_switch_changes_the_run_and_none_the_budget():
    assert batch().evaluations.tolist() == [BUDGET] * (1 + len(SWITCHES))
    assert len({tuple(times) for times in batch().obtained_at}) == 1 + len(SWITCHES)


@pytest.mark.slow
def test_a_run_alone_is_the_run_in_the_batch():
    alone = jax.jit(one_run)(jax.random.key(0), lade_jax.default_params(2, "plus"))
    jax.tree.map(lambda one, many: np.testing.assert_array_equal(one, many[0]), alone, batch())


def test_it_lowers_for_cuda_with_no_host_callback():
    batched = jax.jit(lambda key: jax.tree.leaves(jax.vmap(one_run, (None, 0))(key, lanes())))
    module = export.export(batched, platforms=["cuda"])(jax.random.key(0)).mlir_module()
    assert "stablehlo.while" in module
    assert set(re.findall(r"custom_call @([\w.]+)", module)) <= {"mhlo.topk"}


@jit
def blank_state():
    params = lade_jax.default_params(2, "plus")
    return lade_jax.init(UNIT, jax.random.key(1), params, budget=10**6, config=CONFIG)


@jit
def add_peak(state, index, x, value):
    identity = jnp.where(value == 0, index, -1)
    peaks = write(state.peaks, index, used=True, x=x, value=value, identity=identity)
    return filing.note(update(state, peaks=peaks), index, 1e-6, True)


def state_with(points, values):
    state = blank_state()
    for index, (x, value) in enumerate(zip(points, values, strict=True)):
        state = add_peak(state, index, np.array(x, float), float(value))
    return update(state, ledger=update(state.ledger, best=0.0, typical=-1.0, worst=-10.0))


def finish(state, objective, phase, action):
    @jax.jit
    def loop(state):
        return jax.lax.while_loop(
            lambda state: state.walker.phase == phase,
            lambda state: evaluate_block(PLUS.tick, objective, action(state)),
            state,
        )

    return loop(state)


def test_the_strategy_follows_a_narrow_slanted_valley_to_its_end():
    def valley(x):
        return -1e6 * (x[0] - x[1]) ** 2 - (x[0] + x[1] - 1.4) ** 2

    state = strategy.begin(state_with([], []), jnp.array([0.2, 0.3]), 0.01, give_up=0.0)
    state = finish(jit(strategy.launch)(state), valley, PlusPhase.EVOLVE, strategy.next_generation)
    np.testing.assert_allclose(state.incumbent.x, 0.7, atol=1e-3)
    assert state.walker.evaluations < 2000


def strategy_beside_an_optimum(kind, aversion=0.0):
    state = amend(state_with([(0.5, 0.5), (0.9, 0.9)], [0, 0]), "schedule", kind=kind)
    state = amend(state, "notes", aversion=state.notes.aversion.at[0].set(float(aversion)))
    return jit(strategy.launch)(strategy.begin(state, jnp.array([0.6, 0.5]), 0.04, 0.0))


# A repulsion of 0.7 reaches 0.7 · 0.04 · √2 = 0.0396, times the niche.
@pytest.mark.parametrize(
    ("kind", "niche", "taboo"),
    [(Kind.RESTART, 1, 4), (Kind.RESTART, 2, 8), (Kind.RESTART, 9, 15), (Kind.REVISIT, 2, 0)],
)
def test_a_restarts_samples_near_a_known_optimum_come_last_and_cost_nothing(kind, niche, taboo):
    state = amend(strategy_beside_an_optimum(kind, np.log(niche)), "params", repulsion=0.7)
    points = np.column_stack([0.5 + 0.01 * np.arange(BLOCK), np.full(BLOCK, 0.5)])
    order, count = jit(repulsion.screen)(state, points)
    assert order.tolist() == [*range(taboo, BLOCK), *reversed(range(taboo))]
    assert count == BLOCK - taboo


def test_a_close_restart_begins_on_the_scale_of_the_crowd():
    crowd = np.array([(0.5, 0.5), (0.51, 0.5), (0.5, 0.52)])
    state = amend(state_with(crowd, [0] * 3), "schedule", arm=Arm.CLOSE_RESTART)
    for _ in range(20):
        state = jit(restarts.begin)(state)
        assert 0 < np.linalg.norm(crowd - state.strategy.mean, axis=1).min() <= 0.04
        assert 0 < state.strategy.sigma <= 0.04


@pytest.mark.parametrize("kind", [Kind.RESTART, Kind.REVISIT])
@pytest.mark.parametrize("was_dropped", [True, False])
def test_only_the_optimum_that_drew_a_restart_in_gets_a_wider_niche(kind, was_dropped):
    state = amend(strategy_beside_an_optimum(kind), "strategy", was_dropped=was_dropped)
    aversion = jit(repulsion.learn)(state, np.array([0.8, 0.8])).notes.aversion
    widened = state.params.aversion_rate * (was_dropped and kind == Kind.RESTART)
    np.testing.assert_allclose(aversion, widened * (np.arange(len(aversion)) == 1), rtol=1e-6)


def test_restarts_begin_farther_from_the_optimum_with_the_wider_niche():
    state, starts = state_with([(0.2, 0.5), (0.8, 0.5)], [0, 0]), []
    state = amend(state, "notes", aversion=state.notes.aversion.at[0].set(2))
    state = amend(state, "schedule", arm=Arm.REMOTE_RESTART)
    for _ in range(40):
        state = jit(restarts.begin)(state)
        starts.append(state.strategy.mean[0])
    assert np.mean(np.array(starts) > 0.5) > 0.8


def test_half_of_lades_lifetimes_keep_the_whole_box_when_subspaces_are_due():
    axis = np.arange(1, 14, 2) / 14
    state, areas = state_with([(a, b) for a in axis for b in axis], [0] * 49), []
    state = update(state, peaks=update(state.peaks, is_global=state.peaks.used))
    for _ in range(100):
        state = jit(lifetimes.begin)(state)
        areas.append(np.prod(state.walker.upper - state.walker.lower))
    assert 0.35 < np.mean(np.array(areas) == 1) < 0.65


def test_only_a_local_lifetime_climbs_a_peak_that_a_taboo_region_covers():
    def peaks(x):
        return jnp.maximum(-abs(x - 0.7).sum(), -0.1 - 3 * abs(x - 0.2).sum())

    def covered_ends(arm):
        state, ends = amend(state_with([], []), "schedule", arm=arm), []
        region = place(state.taboo, 0, jnp.full(2, 0.2), jnp.full(2, 0.2))
        state = update(state, taboo=region)
        for _ in range(40):
            state = climb(jit(lifetimes.begin)(state))
            ends.append(abs(state.walker.x - 0.2).max() < 0.1)
        return sum(ends)

    @jax.jit
    def climb(state):
        step = functools.partial(evaluate_block, PLUS.tick, peaks)
        return jax.lax.while_loop(lambda state: state.walker.busy, step, state)

    assert covered_ends(Arm.WIDE_LIFETIME) == 0 < covered_ends(Arm.LOCAL_LIFETIME)


@pytest.mark.parametrize("flagged", [0, 3, 40])
def test_the_least_few_are_those_that_sorting_gives(flagged):
    random = np.random.default_rng(flagged)
    scores, among = random.integers(9, size=64) * 1e-9, random.permutation(64) < flagged
    expected = [index for index in np.argsort(scores, kind="stable") if among[index]] + [-1] * 10
    assert jax.jit(least_few, static_argnums=2)(scores, among, 10).tolist() == expected[:10]


def test_folding_reflects_at_the_walls():
    np.testing.assert_allclose(
        strategy.fold(np.array([-0.2, 0.3, 1.2, 2.1, 1])), [0.2, 0.3, 0.8, 0.1, 1]
    )


def test_jumps_walk_a_lattice_to_the_summit_that_no_search_has_seen():
    def lattice(x):
        return -jnp.sum((x - 0.5) ** 2) - jnp.sum(jnp.sin(50 * jnp.pi * x) ** 2)

    points = np.array([(0.56, 0.58), (0.58, 0.58), (0.56, 0.6), (0.58, 0.6)])
    state = amend(state_with(points, map(lattice, points)), "jumps", next_base=0)
    state = finish(jit(jumps.begin)(state), lattice, PlusPhase.JUMP, jumps.next_round)
    np.testing.assert_allclose(state.incumbent.x, 0.5, atol=1e-12)


@pytest.mark.parametrize("step", [1e-6, 1e-3])
def test_jumps_do_not_creep_up_a_slope_on_the_difference_of_two_near_copies(step):
    state = state_with([(0.1, 0.1), (0.1 + step, 0.1)], [-0.9 + step / 2, -0.9])
    state = jit(jumps.begin)(amend(state, "jumps", next_base=0))
    state = finish(state, lambda x: x[0] - 1, PlusPhase.JUMP, jumps.next_round)
    assert 0 < state.walker.evaluations < 500


def test_a_revisit_prefers_a_poor_lone_peak_to_a_good_one_beside_the_optimum():
    state = state_with([(0.1, 0.1), (0.12, 0.1), (0.9, 0.9)], [0, -0.1, -5])
    assert jit(revisits.begin)(state).schedule.focus == 2
    tired = amend(state, "notes", visits=state.notes.visits.at[2].set(1e5))
    assert jit(revisits.begin)(tired).schedule.focus == 1


def state_with_every_arm_open():
    points = [(0.1, 0.1), (0.5, 0.1), (0.9, 0.9), (0.1, 0.9), (0.5, 0.5), (0.9, 0.1)]
    return state_with(points, [0, 0, 0, -1, -2, -3])


def play(state, turns, costs, finder=None):
    """The share of the evaluations that each arm gets, if only the `finder` finds optima."""
    spent = np.zeros(len(Arm))
    for _ in range(turns):
        arm = int(state.schedule.arm)
        spent[arm] += costs[arm]
        state = amend(state, "walker", evaluations=state.walker.evaluations + costs[arm])
        state = amend(state, "schedule", optima=3 - (arm == finder), best=0.0)
        state = jit(schedule.choose)(state)
    return state, spent / spent.sum()


def test_arms_that_find_nothing_share_the_evaluations_by_their_priors_whatever_each_costs():
    costs = [300, 100, 1000, 800, 500, 700, 50, 16, 200]
    _, shares = play(state_with_every_arm_open(), 600, costs)
    np.testing.assert_allclose(shares, schedule._PRIORS / schedule._PRIORS.sum(), atol=0.01)


@pytest.mark.parametrize("finder", [Arm.WIDE_LIFETIME, Arm.CLOSE_RESTART, Arm.EXACT_JUMP])
def test_an_arm_has_most_of_the_budget_while_it_finds_optima_and_loses_it_after(finder):
    state, shares = play(state_with_every_arm_open(), 60, [100] * len(Arm), finder)
    assert shares[finder] > 0.7
    state, _ = play(state, 600, [100] * len(Arm))
    assert play(state, 200, [100] * len(Arm))[1][finder] < 0.15


def test_lades_own_lifetimes_take_over_from_strategies_that_end_on_known_peaks():
    state = state_with_every_arm_open()
    for arm in 40 * [*Arm]:
        state = amend(state, "schedule", arm=arm, kind=schedule._KINDS[arm])
        state = jit(schedule.note_novelty)(state, False, True)
    shares = play(state, 300, [100] * len(Arm))[1]
    assert shares[Arm.WIDE_LIFETIME] + shares[Arm.LOCAL_LIFETIME] > 0.85


def test_an_arm_with_nothing_to_evaluate_does_not_keep_its_turn():
    costs = 300 * (np.arange(len(Arm)) != Arm.EXACT_JUMP)
    assert (play(state_with_every_arm_open(), 200, costs)[1] > 0).sum() == len(Arm) - 1


def test_a_rough_jump_refines_a_landing_that_an_exact_one_gives_up():
    def bent_row(x):
        return -jnp.min(jnp.sum((x - optima) ** 2, axis=1)) * 100

    def end_of(arm):
        state = jit(jumps.begin)(amend(state_with(optima[1:3], [0, 0]), "schedule", arm=arm))
        return finish(state, bent_row, PlusPhase.JUMP, jumps.next_round)

    optima = np.array([(0.18, 0.52), (0.4, 0.5), (0.6, 0.5), (0.83, 0.52)])
    assert end_of(Arm.EXACT_JUMP).walker.phase == Phase.RESTART
    state = jit(strategy.launch)(end_of(Arm.ROUGH_JUMP))
    state = finish(state, bent_row, PlusPhase.EVOLVE, strategy.next_generation)
    assert np.linalg.norm(optima[[0, 3]] - state.incumbent.x, axis=1).min() < 1e-3


def test_it_carries_nothing_that_only_the_paper_uses():
    assert not {"refinement", "potential", "peak_modes", "global_modes"} & set(vars(blank_state()))
