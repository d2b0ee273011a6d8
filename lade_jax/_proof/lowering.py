"""From a jaxpr to a graph of scalar operations.

A value is a NumPy array: of numbers if it does not depend on the variables, and else of terms.
What depends on numbers alone is computed by JAX, and is a constant like any other.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from lade_jax._proof import layout, operations
from lade_jax._proof.graph import Graph, Node, UnprovableError
from lade_jax._proof.intervals import EPSILON, Interval
from lade_jax._proof.layout import Arrays
from lade_jax._proof.tape import Tape

# Custom derivatives are passed over: they may say anything, and the values decide what is true.
_CALLS = "jit pjit closed_call core_call remat remat2 checkpoint custom_jvp_call custom_vjp_call"
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
# The operations that are exact if their result is a truth value, or a whole number.
_EXACT = {
    "b": "select_n lt le gt ge eq ne is_finite and or xor not",
    "i": "select_n add sub mul neg abs sign max min clamp integer_pow sum prod cumsum dot_general",
}


def lower(graph: Graph, program: Any, *inputs: Any) -> Arrays:
    """The outputs of a closed jaxpr."""
    with jax.enable_x64():
        return _Lowering(graph).run(program, [*map(_tidy, inputs, program.in_avals)])


class _Lowering:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._steps = graph, 0

    def run(self, program: Any, inputs: Arrays) -> Arrays:
        jaxpr = getattr(program, "jaxpr", program)
        values = dict(zip(jaxpr.invars, inputs, strict=True))
        values |= zip(jaxpr.constvars, map(_array, getattr(program, "consts", [])), strict=True)

        def read(atom: Any) -> np.ndarray:
            if isinstance(atom, Literal):
                return np.asarray(atom.val, cast(Any, atom.aval).dtype)
            return values[atom]

        self._steps += 1 + len(jaxpr.eqns)
        if self._steps > 2 * self._graph.limit:  # loops must end even if they make no nodes
            self._graph.reserve(self._steps)
        for equation in jaxpr.eqns:
            try:
                outputs = self._apply(equation, [read(atom) for atom in equation.invars])
                outputs = outputs if isinstance(outputs, list | tuple) else [outputs]
                for variable, output in zip(equation.outvars, outputs, strict=True):
                    values[variable] = _tidy(output, variable.aval)
                    self._check_range(values[variable], variable.aval.dtype)
            except (TypeError, ValueError, LookupError) as error:  # an unknown name or form
                name = equation.primitive.name
                raise UnprovableError(f"the operation `{name}` has no interval rule") from error
        return [read(atom) for atom in jaxpr.outvars]

    def _check_range(self, value: np.ndarray, dtype: Any) -> None:
        """Whole numbers that vary count as reals, which is exact as long as they are small."""
        if _varies(value) and dtype.kind in "iu":
            far = np.full((1, len(self._graph.variables)), np.inf)
            reach = Tape(self._graph, value)(Interval(-far, far)).greatest
            if dtype.kind == "u" or reach.max() > min(np.iinfo(dtype).max, 2**50):
                raise UnprovableError(f"whole numbers of type {dtype} could overflow")

    def _apply(self, equation: Any, inputs: Arrays) -> Any:
        name, params = equation.primitive.name, equation.params
        if equation.effects or "callback" in name:
            raise KeyError(name)  # as for any other operation without a rule
        if plain := _plain_form(params, inputs):
            # As nodes, a table's differences are enclosed, and not rounded.
            nodes = map(np.frompyfunc(self._graph.as_node, 1, 1), inputs)
            return lower(self._graph, plain, *nodes)
        if name in _CALLS.split():
            return self.run(params.get("jaxpr") or params["call_jaxpr"], inputs)
        if name in ("scan", "while", "cond"):
            return getattr(self, f"_{name}")(equation, inputs)
        if name in layout.IN_NUMPY and all(isinstance(value, np.ndarray) for value in inputs):
            if any(map(_varies, inputs)):
                self._graph.reserve(sum(out.aval.size for out in equation.outvars) // 16)
            return layout.IN_NUMPY[name](*inputs, **params)
        if not any(map(_varies, inputs)):
            if name == "convert_element_type" and np.can_cast(inputs[0].dtype, params["new_dtype"]):
                return inputs[0].astype(params["new_dtype"])
            return equation.primitive.bind(*inputs, **params)
        self._graph.reserve(max(out.aval.size for out in equation.outvars) // 4)
        if name in layout.MOVED_BY_JAX:
            count = layout.MOVED_BY_JAX[name]
            return layout.move(equation, inputs[:count], _fixed(name, inputs[count:]))
        _check_types(equation)
        return self._compute(equation, inputs)

    def _compute(self, equation: Any, inputs: Arrays) -> Any:
        name, params = equation.primitive.name, equation.params
        if name == "convert_element_type":
            is_complex = np.dtype(params["new_dtype"]).kind == "c"
            return np.frompyfunc(operations.as_complex, 1, 1)(*inputs) if is_complex else inputs[0]
        if name == "dot_general":
            return self._dot(*inputs, *params["dimension_numbers"])
        if name.startswith("reduce_") and name[7:] in _REDUCTIONS:
            return self._reduce(_REDUCTIONS[name[7:]], inputs[0], params["axes"])
        if name.startswith("cum") and name[3:] in _REDUCTIONS:
            flip = functools.partial(np.flip, axis=[params["axis"]] * params["reverse"])
            combine = self._elementwise(_REDUCTIONS[name[3:]], 2)
            return flip(combine.accumulate(flip(inputs[0]), params["axis"]))
        if name.replace("_", "-") in ("scatter", "scatter-add", "scatter-mul"):
            return self._scatter(equation, *inputs)
        if name in ("eq", "ne", "xor") and equation.invars[0].aval.dtype.kind == "b":
            name = "xnor" if name == "eq" else "xor"
        if name == "polynomial":
            return self._polynomial(*inputs)
        return self._elementwise(name, len(inputs), params)(*inputs)

    def _elementwise(self, name: str, count: int, params: Any = None) -> Any:
        return np.frompyfunc(
            functools.partial(operations.apply, self._graph, name, params), count, 1
        )

    def _reduce(self, name: str, a: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """In pairs, which keeps the graph shallow. The result is flat."""
        count = math.prod(a.shape[axis] for axis in axes)
        a = np.moveaxis(a, axes, range(len(axes))).reshape(count, -1)
        while len(a) > 1:
            half = len(a) // 2
            pairs = self._elementwise(name, 2)(a[:half], a[half : 2 * half])
            a = np.concatenate([pairs, a[2 * half :]])
        return a[0]

    def _dot(self, a: np.ndarray, b: np.ndarray, summed: Any, batch: Any) -> np.ndarray:
        def as_matrices(operand: np.ndarray, side: int) -> np.ndarray:
            first = [*summed[side], *batch[side]]
            moved = np.moveaxis(operand, first, range(len(first)))
            return moved.reshape(*moved.shape[: len(first)], -1)

        a, b = as_matrices(a, 0)[..., None], as_matrices(b, 1)[..., None, :]
        self._graph.reserve(np.broadcast(a, b).size // 4)
        return self._reduce("add", self._elementwise("mul", 2)(a, b), range(len(summed[0])))

    def _polynomial(self, x: np.ndarray, *coefficients: np.ndarray) -> np.ndarray:
        add, mul = self._elementwise("add", 2), self._elementwise("mul", 2)
        return functools.reduce(lambda total, term: add(mul(total, x), term), coefficients[::-1])

    def _scatter(self, equation: Any, operand: Any, indices: Any, updates: Any) -> np.ndarray:
        name, result = equation.primitive.name, operand.astype(object).ravel()
        targets = layout.scatter_targets(equation, operand, _fixed(name, [indices])[0], updates)
        targets, updates = targets[targets >= 0], updates.ravel()[targets >= 0]
        if name == "scatter":
            is_plain = equation.params["update_jaxpr"] is None
            if not is_plain or len(set(targets)) < len(targets):
                raise UnprovableError("the operation `scatter` has no interval rule for this use")
            result[targets] = updates
        else:
            self._elementwise(name[8:], 2).at(result, targets, updates)
        return result

    def _scan(self, equation: Any, inputs: Arrays) -> Arrays:
        body, length = equation.params["jaxpr"], equation.params["length"]
        # What is scanned over, or stacked, has one axis more than in the body.
        whole = sum(a.ndim == aval.ndim for a, aval in zip(inputs, body.in_avals, strict=True))
        pairs = zip(equation.outvars, body.out_avals, strict=True)
        carried = sum(out.aval.ndim == aval.ndim for out, aval in pairs)
        fixed, carry, rows = inputs[: whole - carried], inputs[whole - carried : whole], {}
        for index in range(length)[:: -1 if equation.params["reverse"] else 1]:
            outputs = self.run(body, [*fixed, *carry, *(xs[index, ...] for xs in inputs[whole:])])
            carry, rows[index] = outputs[:carried], outputs[carried:]
        stacked = [
            np.stack([rows[index][place] for index in range(length)]) if length else np.empty(0)
            for place in range(len(equation.outvars) - carried)
        ]
        return [*carry, *stacked]

    def _while(self, equation: Any, inputs: Arrays) -> Arrays:
        params = equation.params
        first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        carry = inputs[second:]
        while True:
            (goes_on,) = self.run(params["cond_jaxpr"], [*inputs[:first], *carry])
            if _varies(goes_on) or goes_on.ndim:
                raise UnprovableError("the operation `while` has no fixed length")
            if not goes_on:
                return carry
            carry = self.run(params["body_jaxpr"], [*inputs[first:second], *carry])

    def _cond(self, equation: Any, inputs: Arrays) -> Arrays:
        (which, *operands), branches = inputs, equation.params["branches"]
        if not _varies(which):
            return self.run(branches[int(which)], operands)
        outputs = zip(*(self.run(branch, operands) for branch in branches), strict=True)
        return [self._elementwise("select_n", 1 + len(cases))(which, *cases) for cases in outputs]


def _array(value: Any) -> Any:
    is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(
        value.dtype, jax.dtypes.prng_key
    )
    return value if is_key else np.asarray(value)


def _varies(value: np.ndarray) -> bool:
    return value.dtype == object


def _tidy(value: Any, aval: Any) -> np.ndarray:
    """In its proper shape, and as plain numbers if no term is left in it."""
    value = _array(value).reshape(aval.shape)
    if _varies(value) and any(isinstance(term, Node | operations.Complex) for term in value.flat):
        return value
    return value if value.dtype == aval.dtype else value.astype(aval.dtype)


def _fixed(name: str, indices: Arrays) -> Arrays:
    if any(map(_varies, indices)):
        raise UnprovableError(f"the operation `{name}` has indices that depend on the variables")
    return indices


def _check_types(equation: Any) -> None:
    """Only double precision is taken for exact arithmetic."""
    name, source = equation.primitive.name, equation.invars[0].aval.dtype
    target = equation.outvars[0].aval.dtype
    if name == "convert_element_type":
        is_exact = source.kind == "b" or source.kind == target.kind == "i"
        is_exact |= target in (float, complex) and np.can_cast(source, target)
    else:
        exact = _EXACT.get(target.kind, "").split()
        is_exact = target in (float, complex) or name.removeprefix("reduce_") in exact
    if not is_exact:
        raise UnprovableError(f"the operation `{name}` has no interval rule for {target}")


def _plain_form(params: dict[str, Any], inputs: Arrays) -> Any:
    """The jaxpr of an equal function, if a call is of one that JAX computes by bits or a search."""
    if params.get("name") == "ndtr":
        original, plain = (
            jax.scipy.special.ndtr,
            lambda x: jax.lax.erfc(-0.7071067811865476 * x) / 2,
        )
    elif params.get("name") == "_interp" and len(inputs) == 3 and _is_plain_table(*inputs):
        original, plain = jnp.interp, _polyline  # type: ignore[assignment]
    else:
        return None
    # A function of the user's may have the same name.
    ours, theirs = (jax.make_jaxpr(f)(*params["jaxpr"].in_avals) for f in (plain, original))
    return ours if str(theirs.eqns[-1].params.get("jaxpr")) == str(params["jaxpr"]) else None


def _is_plain_table(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> Any:
    """JAX takes knots that are very close for one, and subtracts values in their own precision."""
    return (
        _varies(x)
        and not _varies(knots)
        and np.all(np.diff(knots) > EPSILON**2)
        and values.itemsize == 8
    )


def _polyline(x: jax.Array, knots: jax.Array, values: jax.Array) -> jax.Array:
    """`jnp.interp` with one term for each kink, so that its slopes are enclosed tightly."""
    bends = jnp.diff(jnp.diff(values) / jnp.diff(knots), prepend=0.0, append=0.0)
    return (values[0] + values[-1] + abs(x[..., None] - knots) @ bends) / 2
