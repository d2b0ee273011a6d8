"""A function is traced only if that loses nothing that it does, and hides no failure."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import logging
import math
import operator
import queue
import sys
import threading
import types
from concurrent import futures

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from objectives import BOX
from support import goal, himmelblau

from lade_jax import minimize, roots
from lade_jax._evaluation.tracing import trace
from lade_jax._problem.arguments import our_settings

pytestmark = pytest.mark.filterwarnings("ignore:The objective")
log = logging.getLogger(__name__)
calls = []


def is_traced(function, *args):
    problem = goal(function, BOX, args=args)
    with our_settings():
        return trace(problem, None) is not None


@dataclasses.dataclass(slots=True)
class Slotted:
    points: list = dataclasses.field(default_factory=list)

    def keep(self, x):
        self.points.append(x)


class Hidden:
    def __init__(self):
        self._points = []

    def __setitem__(self, _, x):
        self._points.append(x)


class Constructed:
    def __init__(self, x):
        calls.append(x)


def ways_to_keep_a_point():
    """Each is a function of the point, and one that returns what it has kept."""
    waiting, slotted, hidden, deep = queue.Queue(), Slotted(), Hidden(), [[[[[[[]]]]]]]
    last, module = collections.deque(), types.ModuleType("records")
    module.points = []
    calls.clear()
    return {
        "queue": (lambda x: waiting.put(x), lambda: waiting.queue),
        "slots": (slotted.keep, lambda: slotted.points),
        "operator": (lambda x: operator.setitem(hidden, 0, x), lambda: hidden._points),
        "deep": (lambda x: deep[0][0][0][0][0][0].append(x), lambda: deep[0][0][0][0][0][0]),
        "bound method": (last.append, lambda: last),
        "module": (lambda x: module.points.append(x), lambda: module.points),
        "constructor": (Constructed, lambda: calls),
        "partial": (functools.partial(Slotted.keep, slotted), lambda: slotted.points),
    }


@pytest.mark.parametrize("way", ways_to_keep_a_point())
def test_a_function_that_keeps_its_points_keeps_one_for_each_evaluation(way):
    keep, kept = ways_to_keep_a_point()[way]
    result = minimize(lambda x: (keep(x), himmelblau(x))[1], BOX, budget=60)
    assert [type(x) for x in kept()] == [np.ndarray] * 60
    assert (result.nfev, result.nfev_checks) == (60, 0)


def test_a_function_that_logs_logs_each_evaluation(caplog):
    with caplog.at_level(logging.DEBUG, __name__):
        minimize(lambda x: log.debug("%s", x) or himmelblau(x), BOX, budget=60)
    assert [type(record.args[0]) for record in caplog.records] == [np.ndarray] * 60


def test_the_call_that_finds_a_side_effect_counts_as_an_evaluation():
    points = []
    result = minimize(lambda x: points.append(x) or himmelblau(x), BOX, budget=1)
    np.testing.assert_array_equal(result.x, points)


def test_any_state_that_a_call_changes_keeps_it_from_being_traced():
    counts, ticks, random = np.zeros(1), itertools.count(), np.random.default_rng(0)
    best = types.SimpleNamespace(value=jnp.float32(-1))

    def imports(x):
        from sys import stdout

        stdout.flush()

    for effect in (
        lambda x: np.add(counts, 1, out=counts),
        lambda x: next(ticks),
        lambda x: random.random() < 1e-9,
        lambda x: setattr(best, "value", jnp.minimum(best.value, x @ x)),
        imports,
    ):
        assert not is_traced(lambda x, effect=effect: (effect(x), himmelblau(x))[1])
    assert best.value == -1
    assert not is_traced(lambda x, points: points.append(x) or himmelblau(x), [])


class Study:
    Rates = collections.namedtuple("Rates", "on off")

    def __init__(self):
        self.results, self.lock, self.rates = {}, threading.Lock(), self.Rates(1.0, 2.0)

    @property
    def ratio(self):
        return self.rates.on / self.rates.off

    def misfit(self, x, a=1.0):
        terms = []
        for coordinate in x:
            terms.append(jnp.log(1 + (coordinate - a * self.ratio) ** 2))
        return sum(terms)

    def report(self):
        print(self.results)


def test_a_pure_function_is_traced_whatever_else_its_object_does():
    study, table = Study(), functools.cache(lambda: print("loading") or np.ones(2))
    assert is_traced(study.misfit) and is_traced(lambda x: jax.grad(study.misfit)(x) @ table())
    formula = compile("x @ x", "formula", "eval")
    assert is_traced(lambda x: eval(formula, {"x": x}))
    assert is_traced(jax.jit(lambda x: print("compiling") or x @ x))


def test_what_another_thread_writes_meanwhile_is_kept_and_is_no_side_effect():
    study = Study()

    def solve(a):
        study.results[a] = minimize(study.misfit, BOX, args=(float(a),), budget=100, prove=False)

    with futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(solve, range(12)))
    assert len(study.results) == 12 and all(result.njev for result in study.results.values())


def with_handler(x):
    try:
        return math.log(x - 7) - 0.5
    except Exception:
        return 1e10


def with_bare_handler(x):
    try:
        return math.log(x - 7) - 0.5
    except:  # noqa: E722
        return 1e10


def suppressing(x):
    with contextlib.suppress(TypeError, ValueError):
        return math.log(x - 7) - 0.5
    return 1e10


@pytest.mark.parametrize(
    "function", [with_handler, with_bare_handler, suppressing, lambda x: 2 * with_handler(x)]
)
def test_a_caught_failure_to_trace_gives_no_false_proof(function):
    tracer = sys.gettrace()
    result = roots(function, (0, 10), until=1)
    np.testing.assert_allclose(result.x, [[7 + math.exp(0.5)]])
    assert not result.proved and sys.gettrace() is tracer


def test_a_failure_that_a_library_catches_is_seen():
    assert not is_traced(lambda x: 0.0 if np.array_equal(x, [1, 1]) else x @ x)


def test_a_handler_never_gets_a_tracer():
    failed = []

    def function(x):
        try:
            return math.exp(x[0])
        except Exception:
            failed.append(x)
            return 0.0

    assert not is_traced(function) and not failed
