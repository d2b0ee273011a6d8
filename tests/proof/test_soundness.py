"""No enclosure loses a value, and no proof a solution; and these tests notice faults."""

import mpmath as mp
import numpy as np
import pytest

from lade_jax._proof import derivatives, elementary, intervals, narrowing, newton, piecewise, tape
from lade_jax._proof.intervals import Interval
from proof import exact, planted

OPERATIONS = exact.UNARY | exact.BINARY
CASES = 1500


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def sample(key, seed):
    random = np.random.default_rng([seed, list(OPERATIONS).index(key)])
    drawn = [exact.hard_intervals(random, CASES) for _ in range(1 + (key in exact.BINARY))]
    operands, points = zip(*drawn, strict=True)
    return operands, points, exact.exact_values(OPERATIONS[key], *points)


def escapes(key, seed=0):
    operands, points, values = sample(key, seed)
    enclosure = tape.RULES[key[0]](*operands, *key[1:])
    return [[x[index] for x in points] for index in exact.escapes(values, enclosure)]


def lost_by_narrowing(key, seed=0):
    """The result is allowed little more than its exact value, so the point must stay."""
    operands, points, values = sample(key, seed)
    is_defined = np.array([value is not None for value in values])
    nearest = np.array([float(value or 0) for value in values])
    allowed = Interval(np.nextafter(nearest, -np.inf), np.nextafter(nearest, np.inf))
    result = intervals.intersect(tape.RULES[key[0]](*operands, *key[1:]), allowed)
    narrowed = narrowing.RULES[key[0]](result, *operands, *key[1:])
    is_lost = [(x < own.low) | (x > own.high) for x, own in zip(points, narrowed, strict=True)]
    return np.transpose(points)[is_defined & np.any(is_lost, axis=0)].tolist()


def test_every_rule_is_held_against_mpmath():
    tested_below = {"scale", "rounded", "choose", "not", "if_improper"}
    assert {key[0] for key in OPERATIONS} | tested_below == set(tape.RULES)


@pytest.mark.parametrize("key", OPERATIONS, ids=str)
def test_an_enclosure_holds_the_exact_value(key, any_seed):
    assert not escapes(key, any_seed)


@pytest.mark.parametrize("key", [key for key in OPERATIONS if key[0] in narrowing.RULES], ids=str)
def test_narrowing_keeps_a_point_whose_value_is_allowed(key, any_seed):
    assert not lost_by_narrowing(key, any_seed)


def test_a_scaled_interval_holds_the_exact_product(any_seed):
    random = np.random.default_rng(any_seed)
    (a, x), (_, factor) = (exact.hard_intervals(random, CASES) for _ in range(2))
    factor[factor == 0] = 3
    values = exact.exact_values(mp.fmul, factor, x)
    assert not exact.escapes(values, tape.RULES["scale"](intervals.point(factor), a))
    assert not exact.escapes(
        exact.exact_values(lambda x: x * (1 + 1e-13), x), tape.RULES["rounded"](a)
    )


def test_choices_hold_what_is_chosen_even_beside_nan(any_seed):
    random = np.random.default_rng(any_seed)
    (a, x), (b, y), (c, z) = (exact.hard_intervals(random, CASES) for _ in range(3))
    rules = tape.RULES
    truth = rules["not"](rules["less"](rules["sqrt"](a), b, "<"))
    takes_last = ~(np.sqrt(x) < y)
    logarithms = [exact.exact_values(exact.UNARY["log",], own) for own in (y, z)]
    chosen = rules["choose"](truth, rules["log"](b), rules["log"](c))
    assert not exact.escapes(np.where(takes_last, *logarithms[::-1]), chosen)
    assert not exact.escapes(
        np.where(x > 0, z, y), rules["choose"](piecewise.less(intervals.point(0.0), a), b, c)
    )
    assert not exact.escapes(1.0 * (x < 0), rules["if_improper"](rules["sqrt"](a), "nan"))


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (500, 1000, 1500))]
)
def test_no_proof_leaves_out_a_planted_solution(first, any_seed):
    seeds = range(first + 2000 * any_seed, first + 2000 * any_seed + 500)
    lost, finished = np.transpose([planted.check(seed) for seed in seeds])
    assert not np.compress(lost, seeds).tolist()
    assert finished.mean() > 0.2  # or it would pass by proving nothing


def unrounded(low, high, flags, steps=1, floor=0):
    return Interval(np.minimum(low, intervals.HUGE), np.maximum(high, -intervals.HUGE), flags)


def loses_a_planted_solution():
    return any(planted.check(seed)[0] for seed in range(2000))


def test_without_outward_rounding_the_tests_fail(monkeypatch):
    for module in (intervals, elementary):
        monkeypatch.setattr(module, "outward", unrounded)
    for name in ("add", "sub", "mul", "div", "exp", "log", "sqrt", "sin", "tan", "atan2"):
        assert escapes((name,)), name
    assert lost_by_narrowing(("whole_power", 7))
    assert loses_a_planted_solution()


def test_without_the_allowance_for_underflow_the_tests_fail(monkeypatch):
    monkeypatch.setattr(intervals.outward, "__defaults__", (1, 0.0))
    assert escapes(("mul",)) and escapes(("exp",))


def test_without_the_search_for_crests_and_poles_the_tests_fail(monkeypatch):
    monkeypatch.setattr(elementary, "_may_reach", lambda a, *_: ~np.isfinite(a.width))
    assert all(escapes((name,)) for name in ("sin", "cos", "tan"))


def with_one_slope_at_a_kink(self, node, slopes, chain=derivatives.Differentiator._chain):
    return slopes[0] if node.kind in ("abs", "max", "min") else chain(self, node, slopes)


@pytest.mark.parametrize(
    ("module", "name", "fault"),
    [
        (piecewise, "JUMP", np.uint8(0)),
        (elementary, "IMPROPER", elementary.IMPROPER | elementary.UNDEFINED),
        (derivatives.Differentiator, "_chain", with_one_slope_at_a_kink),
        (newton, "_rounded_up", lambda total, _: 0 * total),
    ],
    ids=["a jump is smooth", "partly NaN is all NaN", "a kink has one slope", "no error terms"],
)
def test_without_a_guard_a_planted_solution_is_lost(monkeypatch, module, name, fault):
    monkeypatch.setattr(module, name, fault)
    assert loses_a_planted_solution()
