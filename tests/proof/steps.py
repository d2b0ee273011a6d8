"""The steps of random programs: every operation that the prover accepts, in JAX and in mpmath.

A step is drawn from a generator. It is a pair of functions of a vector, one for tracers and one
for an array of mpmath's numbers, and may return any shape.
"""

import functools
import itertools
import operator

import jax
import jax.ad_checkpoint
import jax.numpy as jnp
import mpmath as mp
import numpy as np
from jax import lax
from jax.scipy import special

from proof import exact

STEPS = {}


def each(function, count=1):
    """On arrays. It is NaN where an operand is, or where the function gives None."""

    def guarded(*operands):
        value = None if any(map(mp.isnan, operands)) else function(*map(mp.mpmathify, operands))
        return mp.nan if value is None else value

    return np.frompyfunc(guarded, count, 1)


def fixed(name, traced, reference):
    STEPS[name] = lambda random: (traced, reference)


def alike(name, function):
    """The function takes the array's module, and means the same in both."""
    fixed(name, functools.partial(function, jnp), functools.partial(function, np))


def drawn(function):
    STEPS[function.__name__] = function
    return function


def _shape(random):
    return tuple(random.integers(1, 4, random.integers(1, 4)).tolist())


def _axes(random, shape):
    return tuple(random.permutation(len(shape))[: random.integers(len(shape) + 1)].tolist())


# Functions of one element.

_NAMES = "sin cos tan atan asinh sign floor ceil exp expm1 sinh cosh tanh erf erfc neg abs exp2"
_NAMES += " logistic cbrt sqrt log log1p asin acos atanh acosh"
for name in _NAMES.split():
    fixed(name, getattr(lax, name), each(exact.UNARY[name,]))
for name, reference in {"lgamma": 0, "digamma": 1}.items():
    fixed(name, getattr(lax, name), each(exact.UNARY["log_gamma", reference]))
fixed("round away", lax.round, each(exact.UNARY["round_away",]))
fixed("round to even", jnp.round, each(mp.nint))
if hasattr(lax, "log2"):  # older releases divide by a rounded constant instead
    fixed("log2", lax.log2, each(lambda a: mp.log(a, 2) if a >= 0 else None))
fixed(
    "the slope of asin",
    jax.grad(lambda v: jnp.sum(lax.asin(v))),
    each(lambda a: 1 / mp.sqrt(1 - a * a) if abs(a) <= 1 else None),
)
fixed("square", lax.square, each(lambda a: a * a))
fixed("rsqrt", lax.rsqrt, each(lambda a: 1 / mp.sqrt(a) if a >= 0 else None))
fixed("ndtr", special.ndtr, each(lambda a: mp.erfc(-a * float(np.sqrt(0.5))) / 2))
fixed("rem", lambda v: lax.rem(v, 0.7), each(lambda a: a - int(a / 0.7) * mp.mpf(0.7)))
fixed("clamp", lambda v: lax.clamp(-0.3, v, 0.8), each(lambda a: min(max(a, -0.3), 0.8)))
fixed(
    "a gradient",
    jax.grad(lambda v: jnp.sum(v * jnp.sin(v))),
    each(lambda a: mp.sin(a) + a * mp.cos(a)),
)
alike("polyval", lambda xp, v: xp.polyval(np.array([0.5, -2.0, 3.0]), v))


@drawn
def power(random):
    exponent = [-3, -1, 0, 1, 2, 5, 2.0, -0.3, 0.5, 1.5][random.integers(10)]
    reference = each(lambda a: exact.BINARY["pow",](a, mp.mpf(exponent)))
    return lambda v: v**exponent, reference if exponent else lambda v: np.ones(len(v))


@drawn
def interp(random):
    knots, values = np.sort(random.normal(size=4)), random.normal(size=4)

    def reference(a):
        a = min(max(a, mp.mpf(knots[0])), mp.mpf(knots[-1]))
        first = sum(a > knot for knot in knots[1:-1])
        (x0, x1), (y0, y1) = (map(mp.mpf, own[first : first + 2]) for own in (knots, values))
        return y0 + (a - x0) * (y1 - y0) / (x1 - x0)

    return lambda v: jnp.interp(v, knots, values), each(reference)


# Functions of two, truth values and whole numbers.


def paired(name, traced, reference):
    fixed(name, lambda v: traced(v, v[::-1]), lambda v: reference(v, v[::-1]))


for name in ("add", "sub", "mul", "div", "max", "min", "pow", "atan2"):
    reference = operator.truediv if name == "div" else exact.BINARY[name,]
    paired(name, getattr(lax, name), each(reference, 2))


def _choose(compare, xp, v):
    return xp.where(compare(xp.floor(v) if xp is jnp else each(mp.floor)(v), v[::-1]), v, -v)


for name in ("lt", "le", "gt", "ge", "eq", "ne"):
    alike(name, functools.partial(_choose, getattr(operator, name)))
for name in ("and_", "or_", "xor", "eq", "ne", "lt"):
    alike(
        f"{name} of truths",
        lambda xp, v, name=name: xp.where(getattr(operator, name)(v > 0, ~(v[::-1] < 0.5)), v, 2.0),
    )
alike("any and all", lambda xp, v: xp.where(xp.any(v > 1), v, xp.where(xp.all(v > -1), -v, 3.0)))
alike("guards", lambda xp, v: xp.where((v != v) | (v == np.inf) | ~(v > -np.inf), 0.5, v))
alike("NaN in a branch", lambda xp, v: xp.where(v > -0.5, v, np.nan if xp is jnp else mp.nan))
alike("whole numbers", lambda xp, v: (xp.where(v > 0, 3, -2) ** 2 - xp.sum(v < 0.5) * 2) * v)
alike(
    "more whole numbers",
    lambda xp, v: xp.clip(abs(1 - xp.cumsum(v > 0)), 1, 2) * v + xp.sign(-xp.where(v < 1, 4, 0)),
)
fixed(
    "is_finite",
    lambda v: jnp.where(jnp.isfinite(v), v, 1.5),
    np.frompyfunc(lambda a: a if mp.isfinite(a) else 1.5, 1, 1),
)


# Complex numbers.


def on_complex(name, traced, reference):
    def parts(v):
        z = traced(lax.complex(v, v[::-1]))
        return jnp.stack([z.real, z.imag])

    def exact_parts(v):
        if any(map(mp.isnan, v)):
            raise ArithmeticError("which part of a complex number is NaN is not defined")
        z = reference(each(mp.mpc, 2)(v, v[::-1]))
        return np.stack([each(mp.re)(z), each(mp.im)(z)])

    fixed(f"complex {name}", parts, exact_parts)


for name in ("exp", "sin", "cos", "sinh", "cosh", "conj"):
    on_complex(name, getattr(jnp, name), each(getattr(mp, name)))
for name, function in {
    "arithmetic": lambda z: (z + 2j) * -z[::-1] / (z - 0.5),
    "powers": lambda z: z**5 + z**-2,
    "abs": lambda z: abs(z) * z.sum(),
}.items():
    on_complex(name, function, function)
on_complex(
    "where",
    lambda z: jnp.where(z.real > 0, z, 1j),
    each(lambda z: z if z.real > 0 else mp.mpc(1j)),
)


# Reductions and products.

_COMBINED = {
    "sum": each(operator.add, 2),
    "prod": each(operator.mul, 2),
    "max": each(max, 2),
    "min": each(min, 2),
}


def _reduction(name, random):
    axes = _axes(random, shape := _shape(random))

    def reference(v):
        a = np.resize(v, shape)
        for axis in sorted(axes, reverse=True):
            a = _COMBINED[name].reduce(a, axis)
        return a

    return lambda v: getattr(jnp, name)(jnp.resize(v, shape), axes), reference


def _accumulation(name, random):
    shape, reverse = _shape(random), bool(random.integers(2))
    axis = int(random.integers(len(shape)))
    flip = functools.partial(np.flip, axis=axis) if reverse else np.asarray
    return (
        lambda v: getattr(lax, f"cum{name}")(jnp.resize(v, shape), axis, reverse),
        lambda v: flip(_COMBINED[name].accumulate(flip(np.resize(v, shape)), axis)),
    )


for name in _COMBINED:
    STEPS[f"reduce {name}"] = functools.partial(_reduction, name)
    STEPS[f"cumulative {name}"] = functools.partial(_accumulation, name)


@drawn
def dot_general(random):
    sizes = dict(zip("bcstij", random.integers(1, 3, 6).tolist(), strict=True))
    batch, summed = "bc"[: random.integers(3)], "st"[: random.integers(3)]
    sides = ["".join(random.permutation([*batch, *summed, free])) for free in "ij"]
    numbers = [[tuple(map(side.index, own)) for side in sides] for own in (summed, batch)]

    def operands(xp, v):
        return [
            xp.resize(own, tuple(map(sizes.get, s)))
            for own, s in zip([v, v[::-1]], sides, strict=True)
        ]

    return (
        lambda v: lax.dot_general(*operands(jnp, v), numbers),
        lambda v: np.einsum(f"{sides[0]},{sides[1]}->{batch}ij", *operands(np, v)),
    )


# Moving elements. Where each goes is found by letting JAX itself run on their numbers.

_FILL = 0.75


def _moving(draw):
    def step(random):
        shape = _shape(random)
        move, size = draw(random, shape), np.prod(shape)
        places = np.asarray(jax.jit(move)(1.0 + np.arange(size).reshape(shape))).astype(int)
        return (
            lambda v: move(jnp.resize(v, shape)),
            lambda v: np.append(_FILL, np.resize(v, size))[places],
        )

    STEPS[draw.__name__] = step


def _joined(parts):
    return jnp.concatenate([part.ravel() for part in parts[::-1]])


@_moving
def broadcast_in_dim(random, shape):
    target = random.integers(1, 3, len(shape) + random.integers(2))
    places = random.permutation(len(target))[: len(shape)]
    target[places] = np.maximum(shape, np.equal(shape, 1) * target[places])
    return lambda a: lax.broadcast_in_dim(a, target.tolist(), places.tolist())


@_moving
def slice_(random, shape):
    starts = random.integers(shape)
    limits, strides = random.integers(starts, shape) + 1, random.integers(1, 3, len(shape))
    return lambda a: lax.slice(a, starts.tolist(), limits.tolist(), strides.tolist())


@_moving
def reshape(random, shape):
    sizes, order = (random.permutation(own).tolist() for own in (shape, len(shape)))
    return lambda a: lax.reshape(a, sizes, order)


@_moving
def transpose(random, shape):
    order = random.permutation(len(shape)).tolist()
    return lambda a: lax.transpose(a, order)


@_moving
def squeeze(random, shape):
    axes = [axis for axis in _axes(random, shape) if shape[axis] == 1]
    return lambda a: lax.squeeze(a[..., None], [len(shape), *axes])


@_moving
def rev(random, shape):
    axes = _axes(random, shape)
    return lambda a: lax.rev(a, axes)


@_moving
def concatenate(random, shape):
    axis = int(random.integers(len(shape)))
    return lambda a: lax.concatenate([a, np.full(shape, _FILL), a[::-1]], axis)


@_moving
def stack(random, shape):
    axis = int(random.integers(-len(shape) - 1, len(shape) + 1))
    return lambda a: jnp.stack([a, a[::-1]], axis)


@_moving
def unstack(random, shape):
    axis = int(random.integers(len(shape)))
    return lambda a: _joined(jnp.unstack(a, axis=axis))


@_moving
def split(random, shape):
    axis = int(random.integers(len(shape)))
    sizes = random.multinomial(shape[axis], [1 / 3] * 3).tolist()
    return lambda a: _joined(lax.split(a, sizes, axis))


@_moving
def tile(random, shape):
    repeats = random.integers(1, 3, random.integers(1, 5)).tolist()
    return lambda a: jnp.tile(a, repeats)


@_moving
def pad(random, shape):
    widths = random.integers([-1, 1, 0], [2, 3, 2], (len(shape), 3)).tolist()
    return lambda a: lax.pad(a, _FILL, [*map(tuple, widths)])


@_moving
def iota(random, shape):
    axis = int(random.integers(len(shape)))
    return lambda a: jnp.where(lax.broadcasted_iota(int, shape, axis) == 1, _FILL, a)


@_moving
def dynamic_slice(random, shape):
    starts, sizes = random.integers(-4, 5, len(shape)), (random.integers(shape) + 1).tolist()
    return lambda a: lax.dynamic_slice(a, [*starts], sizes)


@_moving
def dynamic_update_slice(random, shape):
    starts, corner = (
        random.integers(-4, 5, len(shape)),
        tuple(map(slice, random.integers(shape) + 1)),
    )
    return lambda a: lax.dynamic_update_slice(a, jnp.flip(a)[corner], [*starts])


def _index(random, shape):
    """Some axes get three indices, which may repeat or be out of range."""
    axes = _axes(random, shape) or (0,)
    return tuple(random.integers(-4, 5, 3) if n in axes else slice(None) for n in range(len(shape)))


_MODES = "clip", "fill", "promise_in_bounds"


@_moving
def gather(random, shape):
    index, mode = _index(random, shape), str(random.choice(_MODES))
    return lambda a: a.at[index].get(mode=mode, fill_value=_FILL)


@_moving
def scatter(random, shape):
    index, mode = (
        (*[slice(None)] * random.integers(len(shape)), random.integers(-4, 5, 1)),
        str(random.choice(_MODES)),
    )
    return lambda a: a.at[index].set(jnp.flip(a)[(*index[:-1], slice(1))], mode=mode)


def _combining_scatter(name, combine, random):
    index, mode = _index(random, shape := _shape(random)), str(random.choice(_MODES))
    updates = jax.eval_shape(lambda a: a[index], np.zeros(shape))
    # Each update is a bit of its own, so the sums say which went where.
    bits = 2 ** np.arange(updates.size).reshape(updates.shape)
    sums = np.ravel(jax.jit(lambda: jnp.zeros(shape, int).at[index].add(bits, mode=mode))())

    def reference(v):
        result, given = np.resize(v, sums.size), np.resize(v[::-1], bits.size)
        for place, update in itertools.product(range(sums.size), range(bits.size)):
            if sums[place] >> update & 1:
                result[place] = combine(result[place], given[update])
        return result

    def traced(v):
        update = getattr(jnp.resize(v, shape).at[index], name)
        return update(jnp.resize(v[::-1], updates.shape), mode=mode)

    return traced, reference


STEPS["scatter_add"] = functools.partial(_combining_scatter, "add", operator.add)
STEPS["scatter_mul"] = functools.partial(_combining_scatter, "multiply", operator.mul)


# Calls and loops.


def _with_false_derivatives(v):
    forward, backward = jax.custom_jvp(lambda a: a * a), jax.custom_vjp(lambda a: -a)
    forward.defjvp(lambda a, tangent: (forward(*a), tangent[0]))
    backward.defvjp(lambda a: (-a, None), lambda _, cotangent: (cotangent,))
    return lax.stop_gradient(backward(forward(v)))


fixed("false derivatives", _with_false_derivatives, lambda v: -(v * v))
fixed(
    "calls",
    jax.jit(jax.checkpoint(lambda v: jax.ad_checkpoint.checkpoint_name(jnp.copy(v), "kept"))),
    lambda v: v,
)
fixed(
    "cond",
    lambda v: lax.cond(v[-1] > 0.2, jnp.negative, jnp.square, v),
    lambda v: -v if v[-1] > 0.2 else v * v,
)
fixed(
    "while",
    lambda v: lax.while_loop(lambda c: c[0] < 2, lambda c: (c[0] + 1, c[1] * v - 1), (0, v))[1],
    lambda v: (v * v - 1) * v - 1,
)


@drawn
def scan(random):
    reverse = bool(random.integers(2))

    def body(first, carry, element):
        return carry * element + first, carry - element

    def reference(v):
        carry, rows = v[0], v.copy()
        for index in range(len(v))[:: -1 if reverse else 1]:
            carry, rows[index] = body(v[0], carry, v[index])
        return np.append(carry, rows)

    return (
        lambda v: jnp.append(*lax.scan(functools.partial(body, v[0]), v[0], v, reverse=reverse)),
        reference,
    )
