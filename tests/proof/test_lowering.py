"""A graph computes what JAX does, and so do its derivatives; what it cannot compute is named."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import stats

from lade_jax._proof.derivatives import Differentiator
from lade_jax._proof.graph import Graph, UnprovableError
from lade_jax._proof.intervals import Interval, point
from lade_jax._proof.lowering import lower
from lade_jax._proof.tape import Tape

pytestmark = pytest.mark.usefixtures("float64")
MATRIX = np.arange(6.0).reshape(2, 3) - 2
ELEMENTARY = (
    "sqrt cbrt exp exp2 expm1 log log2 log1p sin cos tan arcsin arccos arctan sinh cosh tanh "
    "arcsinh arctanh square reciprocal floor ceil round sign"
)


def complex_parts(x):
    z = x[0] + 1j * x[1]
    value = jnp.exp(z) * z**5 / (z - 2) + jnp.sin(z) * jnp.cos(z.conj()) - jnp.cosh(z) * z**-2
    return jnp.array([value.real, value.imag, abs(jnp.where(x[2] > 0.5, jnp.sinh(z), 1j))])


def loops(x):
    def step(carry, row):
        return jnp.sin(carry) + row * x, carry.sum()

    last, sums = jax.lax.scan(step, x, MATRIX, reverse=True)
    counted = jax.lax.while_loop(lambda c: c[0] < 3, lambda c: (c[0] + 1, c[1] * x), (0, x))[1]
    return last + sums @ MATRIX + counted + jax.lax.fori_loop(0, 4, lambda i, c: c * x[i % 3], 1.0)


PROGRAMS = {
    "elementary": lambda x: jnp.array([getattr(jnp, name)(x[0]) for name in ELEMENTARY.split()]),
    "more elementary": lambda x: jnp.array(
        [jnp.arccosh(1 + x[0]), jax.lax.rsqrt(x[0]), jax.scipy.special.erf(x[1]), x[0] % 0.3]
    ),
    "powers": lambda x: jnp.array(
        [x[0] ** x[1], 2 ** x[0], x[0] ** -1.3, (-x[1]) ** 3.0, x[0] ** -2]
    ),
    "two operands": lambda x: jnp.array([jnp.arctan2(x[0], -x[1]), jnp.hypot(x[0], x[1])]),
    "kinks": lambda x: abs(x - 0.5) + jnp.clip(x, 0.3, 0.6) + x.max() - jnp.minimum(x, x[::-1] / 2),
    "logic": lambda x: (
        jnp.where((x > 0.5) & ~(x[0] <= x[2]) | jnp.all(x < 0.4), x, -x) * (x != 0.2)
    ),
    "guards": lambda x: jnp.nan_to_num(x) + jnp.where(x < 0, jnp.log(-x), jnp.isfinite(x)),
    "cond": lambda x: jax.lax.cond(x[0] > 0.5, jnp.sin, jnp.square, x),
    "reductions": lambda x: jnp.cumsum(x) * jnp.prod(x) + jnp.cumprod(x) / jnp.linalg.norm(x),
    "products": lambda x: jnp.einsum("bi,bij->jb", MATRIX * x, MATRIX[..., None] * x) @ MATRIX @ x,
    "polynomial": lambda x: jnp.polyval(jnp.array([1.0, -2, 3]), x),
    "indices": lambda x: (
        x[jnp.array([2, 0, 0, -1])] * jnp.take(x, jnp.array([1, 7, 2, 0]), fill_value=3)
    ),
    "updates": lambda x: (
        x.at[1].set(x[0] ** 2).at[jnp.array([0, 0, 9])].add(x).at[2].multiply(x[1])
    ),
    "shapes": lambda x: jnp.concatenate(
        [jnp.pad(x, 1), jnp.roll(x, 1), jnp.tile(x, 2)[1::2], jnp.stack([*x]), jnp.diff(x)]
    ),
    "a broadcast that transposes": lambda x: jax.lax.broadcast_in_dim(
        (MATRIX * x)[:, :2], (2, 2, 1), (1, 0)
    ).ravel(),
    "an index out of range": jax.grad(lambda x: jnp.sum(x[np.array([0, 7])] ** 2)),
    "matrices": lambda x: jnp.outer(x, x**2).T.reshape(-1)[:3] + jnp.linalg.inv(np.eye(3) + 1) @ x,
    "calls": lambda x: (
        jax.jit(jax.checkpoint(jax.nn.softplus))(x) + jax.nn.softmax(x) + jax.nn.sigmoid(x)
    ),
    "statistics": lambda x: stats.norm.cdf(9 * x - 5) + stats.gamma.logpdf(2.0, x),
    "a table": lambda x: jnp.interp(8 * x - 4, *MATRIX**3) + jnp.interp(x[0], np.arange(3), x),
    "whole numbers": lambda x: jnp.where(x > 0.5, 1, -2) * x + (2 * jnp.sum(x < 0.4) - 1),
    "loops": loops,
    "complex numbers": complex_parts,
    "a gradient": jax.grad(lambda x: jnp.sum(jnp.exp(-x) * x[0]) + x[1:] @ x[:2]),
}


def with_slopes(function):
    graph = Graph(3, 10**4)
    outputs = lower(graph, jax.make_jaxpr(function)(np.zeros(3)), graph.variables)[0].tolist()
    along = Differentiator(graph).along
    return Tape(graph, outputs + [s for v in graph.variables for s in along(v, outputs)])


@pytest.mark.parametrize("name", PROGRAMS)
def test_values_and_slopes_are_those_of_jax(name):
    function, x = PROGRAMS[name], np.random.default_rng(0).uniform(0.1, 0.9, (20, 3))
    both = jax.vmap(lambda x: jnp.append(function(x), jax.jacfwd(function)(x).T))
    expected, tape = np.asarray(jax.jit(both)(x)), with_slopes(function)
    with np.errstate(all="ignore"):
        tight, wide = tape(point(x)), tape(Interval(x - 0.03, x + 0.05))
    np.testing.assert_allclose([tight.low, tight.high], [expected] * 2, 1e-10, 1e-11)
    assert np.all((wide.low <= expected + 1e-12) & (expected - 1e-12 <= wide.high))


def test_narrowing_heeds_every_use_of_a_variable():
    graph = Graph(1, 100)
    (x,) = graph.variables
    tape = Tape(graph, [graph.add(x, 1.0), graph.add(x, 2.0)])
    box, allowed = np.array([[[-9.0]], [[9.0]]]), np.array([[[1.0, 0.0]], [[9.0, 5.0]]])
    narrowed, is_open, _ = tape.narrow(Interval(*box), Interval(*allowed))
    assert is_open.all()
    np.testing.assert_allclose(np.ravel(narrowed[:2]), [0, 3], atol=1e-14)


def test_narrowing_keeps_the_roots_that_an_infinite_constant_makes():
    def zeros(x):
        return jnp.concatenate(
            [x / np.inf, jnp.exp(x - np.inf), 1 / (x * np.inf), x / (np.inf / x)]
        )

    graph, box = Graph(1, 100), Interval(*np.array([[[1e-300], [1.0]], [[1e-200], [1e300]]]))
    outputs = lower(graph, jax.make_jaxpr(zeros)(np.zeros(1)), graph.variables)[0]
    with np.errstate(all="ignore"):
        narrowed, is_open, _ = Tape(graph, outputs).narrow(box, point(0.0))
    assert is_open.all()
    np.testing.assert_array_equal(narrowed[:2], box[:2])


def test_a_function_is_not_known_by_its_name_alone():
    def ndtr(x):
        return 2 * x

    values = with_slopes(jax.jit(ndtr))(point(np.ones((1, 3)))).low[0, :3]
    np.testing.assert_allclose(values, 2)


def test_a_custom_derivative_is_not_believed():
    @jax.custom_jvp
    def forward(x):
        return x**2

    forward.defjvp(lambda x, tangent: (forward(*x), tangent[0]))
    backward = jax.custom_vjp(lambda x: x**2)
    backward.defvjp(lambda x: (x**2, None), lambda _, cotangent: (cotangent,))
    tape = with_slopes(
        lambda x: jnp.array([forward(x[0]) + backward(x[1]) + jax.lax.stop_gradient(x[2] ** 2)])
    )
    np.testing.assert_allclose(tape(point(np.array([[2.0, 3, 4]]))).low, [[29, 4, 6, 8]])


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (jnp.sort, "`sort` has no interval rule"),
        (lambda x: jnp.linalg.solve(np.eye(3) + x, x), "`lu` has no interval rule"),
        (lambda x: jnp.where(x > 0, 2**40, 1) ** 2 * x, "int64 could overflow"),
        (lambda x: (x > 0).astype(jnp.int8) * 100 * 2 * x, "int8 could overflow"),
        (lambda x: (x > 0).astype(jnp.uint8) * x, "uint8 could overflow"),
        (lambda x: jnp.where(x > 0, 3, 1) // 2 * x, "no interval rule for int64"),
        (lambda x: jnp.interp(x, MATRIX[0, ::-1], MATRIX[1]), "no interval rule"),
        (lambda x: jnp.interp(x, MATRIX[0], np.float32(MATRIX[1])), "no interval rule"),
        (lambda x: jnp.interp(x, *MATRIX, left="extrapolate"), "no interval rule"),
        (lambda x: x.astype(jnp.float32) + x, "no interval rule for float32"),
        (lambda x: jnp.arange(3.0)[x.astype(int)], "no interval rule for int64"),
        (lambda x: jax.lax.while_loop(lambda y: y[0] < 9, jnp.exp, x), "`while` has no fixed"),
        (lambda x: jax.lax.while_loop(lambda y: True, lambda y: y, x), "more than 10,000"),
        (lambda x: jnp.sin(x[0] * jnp.arange(10**6)), "more than 10,000"),
        (lambda x: jnp.log(x + 1j).real, "`log` on complex numbers"),
        (lambda x: jax.pure_callback(np.sin, x, x), "`pure_callback`"),
    ],
)
def test_anything_else_is_named(function, words):
    with pytest.raises(UnprovableError, match=words):
        with_slopes(function)
