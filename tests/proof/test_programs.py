"""The enclosures of random programs hold their exact values and derivatives."""

import inspect
import re

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from jax.extend.core import Primitive, jaxprs_in_params, primitives

from lade_jax._proof import elementary, layout, lowering, operations, piecewise
from lade_jax._proof.derivatives import Differentiator
from lade_jax._proof.graph import Graph
from lade_jax._proof.intervals import Interval
from lade_jax._proof.tape import Tape
from proof import exact
from proof.steps import STEPS

pytestmark = pytest.mark.usefixtures("float64")
DIM, MOST_ELEMENTS, BOXES = 3, 6, 3
SHIFT = mp.mpf(2) ** -90  # for differences, which are then right to some 50 digits
DIFFERENCE_ERROR = 1e-35


class Program:
    """The step of this name among up to two others, each of which also gets the variables."""

    def __init__(self, name, random):
        names = random.permutation([name, *random.choice([*STEPS], random.integers(3))])
        self.steps = [(STEPS[own](random), random.permutation(64)) for own in names]
        self.jaxpr = jax.make_jaxpr(lambda x: self._run(jnp, x))(np.zeros(DIM))

    def _run(self, xp, x):
        v = x
        for (traced, reference), order in self.steps:
            # A variable comes first, as JAX would round what it computes from constants alone.
            v = xp.ravel((traced if xp is jnp else reference)(xp.concatenate([x[:1], v])))
            v = xp.stack([v[place] for place in order[order < len(v)][:MOST_ELEMENTS].tolist()])
            if xp is np:
                v = np.array([*map(mp.mpf, v.tolist())])
                if any(abs(own) > 1e12 for own in v):
                    raise OverflowError("differences are no guide near a pole")
        return v

    def exact(self, x, first, second):
        """Its values, their slopes along the first axis, and those of these along the second."""
        x, axes = np.array([*map(mp.mpf, x)]), np.eye(DIM, dtype=int) * SHIFT

        def slopes(x):
            return (self._run(np, x + axes[first]) - self._run(np, x - axes[first])) / (2 * SHIFT)

        bends = (slopes(x + axes[second]) - slopes(x - axes[second])) / (2 * SHIFT)
        return self._run(np, x), slopes(x), bends


def check(name, seed):
    """Return how many numbers were compared."""
    random = np.random.default_rng([seed, [*STEPS].index(name)])
    program, graph = Program(name, random), Graph(DIM, 10**5)
    first, second = random.integers(DIM, size=2)
    along = Differentiator(graph).along
    outputs = lowering.lower(graph, program.jaxpr, graph.variables)[0].tolist()
    slopes = along(graph.variables[first], outputs)
    tapes = [Tape(graph, own) for own in (outputs, slopes, along(graph.variables[second], slopes))]

    count = 0
    for _ in range(BOXES):
        x = random.normal(size=DIM) * random.choice([0.5, 3])
        reach = random.random((2, 1, DIM)) * random.choice([0, 1e-6, 0.1, 3])
        box, moved = (
            Interval(x - reach[0], x + reach[1]),
            x + (np.arange(DIM) == first) * reach[1, 0],
        )
        try:
            with mp.workprec(400):
                numbers = program.exact(x, first, second)
                rise = program._run(np, np.array([*map(mp.mpf, moved)])) - numbers[0]
                chords = rise / (mp.mpf(moved[first]) - x[first]) if reach.any() else numbers[1]
        except ArithmeticError:
            continue
        values, slopes, bends = (tape(box).at(0) for tape in tapes)
        count += _compare(numbers[0], values, np.ones(len(outputs), bool))
        # A proof relies on a derivative only where what it is the derivative of has no flag.
        count += _compare(numbers[1], slopes, values.flags == 0)
        count += _compare(chords, slopes, values.flags == 0)
        count += _compare(numbers[2], bends, (values.flags | slopes.flags) == 0)
        _check_narrowing(graph, outputs, numbers[0], box, x)
    return count


def _compare(numbers, enclosure, is_claimed):
    low, high, flags = enclosure.at(is_claimed)
    with mp.workprec(110):  # which rounds the errors of differences away, except beside 0
        numbers = [None if mp.isnan(own) else +own for own in numbers[is_claimed]]
    assert not exact.escapes(
        numbers, Interval(low - DIFFERENCE_ERROR, high + DIFFERENCE_ERROR, flags)
    )
    return len(numbers)


def _check_narrowing(graph, outputs, values, box, x):
    """A box keeps its point, if the outputs are allowed little more than their values there."""
    if kept := [place for place, value in enumerate(values) if not mp.isnan(value)]:
        nearest = values[kept].astype(float)
        error = np.spacing(abs(nearest)) + DIFFERENCE_ERROR
        tape = Tape(graph, [outputs[place] for place in kept])
        narrowed, is_open, _ = tape.narrow(box, Interval(nearest - error, nearest + error))
        assert is_open.all() and np.all((narrowed.low <= x) & (x <= narrowed.high))


def test_enclosures_hold_what_mpmath_computes(any_seed):
    with np.errstate(all="ignore"):
        counts = [check(name, any_seed) for name in STEPS]
    assert np.mean(counts) > 20  # or it would pass by comparing nothing


def primitives_in(jaxpr):
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for inner in jaxprs_in_params(equation.params):
            yield from primitives_in(inner)


@pytest.mark.slow
def test_the_steps_hold_every_primitive_that_the_prover_names():
    source = "".join(map(inspect.getsource, (lowering, operations, layout, elementary, piecewise)))
    named = set(" ".join(re.findall(r'"([\w -]+)"', source)).split())
    named |= {prefix + name for prefix in ("reduce_", "cum") for name in lowering._REDUCTIONS}
    known = [*vars(jax.lax).values(), *vars(primitives).values()]
    accepted = named & {own.name for own in known if isinstance(own, Primitive)}
    random = np.random.default_rng(0)
    programs = [jax.make_jaxpr(draw(random)[0])(np.zeros(4)) for draw in [*STEPS.values()] * 2]
    used = {name for program in programs for name in primitives_in(program.jaxpr)}
    assert len(accepted) > 80 and accepted - used <= {"closed_call"}  # no public function makes it
