"""JAX's elementwise primitives, as nodes of a graph. A complex number is a pair of terms."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

from lade_jax._proof.elementary import ELEMENTARY
from lade_jax._proof.graph import Graph, Node, Term, UnprovableError
from lade_jax._proof.piecewise import STEPS


@dataclasses.dataclass(frozen=True)
class Complex:
    """It is no tuple, so that NumPy keeps it as one element."""

    real: Term
    imag: Term


def apply(graph: Graph, name: str, params: dict[str, Any], *terms: Any) -> Any:
    """The primitive of this `name` on one element of each operand. KeyError if it has no rule."""
    if name in ("integer_pow", "square"):
        name, terms = "pow", (*terms, params.get("y", 2))
    if name == "round":
        name += "_even" if params["rounding_method"].name == "TO_NEAREST_EVEN" else "_away"
    name = name.removesuffix("_any")  # `add_any` is the sum that JAX's derivatives use
    if any(isinstance(term, Complex | complex) for term in terms):
        if name not in _COMPLEX:
            raise UnprovableError(f"the operation `{name}` on complex numbers has no interval rule")
        return _COMPLEX[name](graph, *map(as_complex, terms))
    return graph.node(name, *terms) if name in _AS_THEY_ARE else _REAL[name](graph, *terms)


def as_complex(term: Any) -> Complex:
    """Any term or number."""
    return Complex(term, 0.0) if isinstance(term, Node) else Complex(term.real, term.imag)


def _ask_if_improper(graph: Graph, a: Term, question: str) -> Term:
    return graph.node("if_improper", a, parameter=question)


def _less(graph: Graph, a: Term, b: Term, name: str) -> Term:
    """Tests for infinities are common guards, and have a sure answer on finite numbers."""
    if a == -math.inf or b == math.inf:
        term, question = (b, f"not -inf {name}") if a == -math.inf else (a, f"not {name} inf")
        return graph.node("not", _ask_if_improper(graph, term, question))
    return graph.node("less", a, b, parameter=name)


def _equal(graph: Graph, a: Term, b: Term) -> Term:
    if a is b:
        return graph.node("not", _ask_if_improper(graph, a, "nan"))
    for term, other in ((a, b), (b, a)):
        if other in (math.inf, -math.inf):
            return _ask_if_improper(graph, term, str(other))
    return graph.node("equal", a, b)


def _extreme(graph: Graph, a: Term, b: Term, name: str) -> Term:
    neutral = -math.inf if name == "max" else math.inf
    return b if a == neutral else a if b == neutral else graph.node(name, a, b)


def _remainder(graph: Graph, a: Term, b: Term) -> Term:
    if isinstance(b, Node) or not math.isfinite(b):
        raise UnprovableError("the operation `rem` has an interval rule only for a fixed divisor")
    return graph.sub(a, graph.mul(b, graph.node("trunc", graph.div(a, b))))


def _select(graph: Graph, which: Term, *cases: Term) -> Term:
    if not isinstance(which, Node):
        return cases[int(which)]
    if len(cases) != 2:
        raise UnprovableError("the operation `select_n` has an interval rule only for two cases")
    return _normal_distribution(graph, *cases) or graph.choose(which, *cases)


def _normal_distribution(graph: Graph, no: Term, yes: Term) -> Node | None:
    """In JAX 0.10, `ndtr` chooses among three forms of erfc(−a), which would seem to jump."""
    for erf in getattr(yes, "operands", ()):
        if erf.kind == "erf" and yes is graph.add(1.0, erf):
            (a,) = erf.operands
            tail = graph.node("erfc", graph.node("abs", a))
            if no is graph.choose(_less(graph, 0.0, a, "<"), tail, graph.sub(2.0, tail)):
                return graph.node("erfc", graph.neg(a))
    return None


def _clamp(graph: Graph, low: Term, a: Term, high: Term) -> Term:
    return _extreme(graph, _extreme(graph, a, low, "max"), high, "min")


_AS_THEY_ARE = {*ELEMENTARY, *STEPS, "abs", "not"}
_REAL: dict[str, Callable[..., Any]] = {
    **{name: getattr(Graph, name) for name in ("add", "sub", "mul", "div", "neg")},
    **{name: functools.partial(_extreme, name=name) for name in ("max", "min")},
    "pow": Graph.power,
    "log2": lambda graph, a: graph.div(graph.node("log", a), graph.node("log", 2.0)),
    "rsqrt": lambda graph, a: graph.div(1.0, graph.node("sqrt", a)),
    "one_minus_square": lambda graph, a: graph.sub(1.0, graph.power(a, 2)),
    "lgamma": lambda graph, a: graph.node("log_gamma", a, parameter=0),
    "digamma": lambda graph, a: graph.node("log_gamma", a, parameter=1),
    "rem": _remainder,
    "clamp": _clamp,
    "select_n": _select,
    "lt": lambda graph, a, b: _less(graph, a, b, "<"),
    "le": lambda graph, a, b: _less(graph, a, b, "<="),
    "gt": lambda graph, a, b: _less(graph, b, a, "<"),
    "ge": lambda graph, a, b: _less(graph, b, a, "<="),
    "eq": _equal,
    "ne": lambda graph, a, b: graph.node("not", _equal(graph, a, b)),
    "is_finite": lambda graph, a: graph.node("not", _ask_if_improper(graph, a, "not finite")),
    "and": lambda graph, a, b: graph.choose(a, 0.0, b),
    "or": lambda graph, a, b: graph.choose(a, b, 1.0),
    "xor": lambda graph, a, b: graph.choose(a, b, graph.node("not", b)),
    "xnor": lambda graph, a, b: graph.choose(a, graph.node("not", b), b),
    "complex": lambda graph, a, b: Complex(a, b),
}


def _product(graph: Graph, a: Complex, b: Complex) -> Complex:
    return Complex(
        graph.sub(graph.mul(a.real, b.real), graph.mul(a.imag, b.imag)),
        graph.add(graph.mul(a.real, b.imag), graph.mul(a.imag, b.real)),
    )


def _norm(graph: Graph, a: Complex) -> Term:
    return graph.add(graph.mul(a.real, a.real), graph.mul(a.imag, a.imag))


def _quotient(graph: Graph, a: Complex, b: Complex) -> Complex:
    top, bottom = _product(graph, a, Complex(b.real, graph.neg(b.imag))), _norm(graph, b)
    return Complex(graph.div(top.real, bottom), graph.div(top.imag, bottom))


def _power(graph: Graph, a: Complex, exponent: Complex) -> Complex:
    count = exponent.real
    if exponent.imag != 0 or isinstance(count, Node) or not float(count).is_integer():
        raise UnprovableError("the operation `pow` on complex numbers needs a whole exponent")
    if count < 0:
        return _quotient(graph, Complex(1.0, 0.0), _power(graph, a, Complex(-count, 0.0)))
    if count < 2:
        return a if count else Complex(1.0, 0.0)
    half = _power(graph, a, Complex(count // 2, 0.0))
    square = _product(graph, half, half)
    return _product(graph, square, a) if count % 2 else square


def _separable(real: str, imag: str, sign: float = 1.0) -> Callable[[Graph, Complex], Complex]:
    """Each part of the result is a function of the real part times one of the imaginary part."""

    def part(graph: Graph, a: Complex, names: str) -> Term:
        first, second = names.split()
        return graph.mul(graph.node(first, a.real), graph.node(second, a.imag))

    return lambda graph, a: Complex(part(graph, a, real), graph.mul(sign, part(graph, a, imag)))


_COMPLEX: dict[str, Callable[..., Any]] = {
    "add": lambda graph, a, b: Complex(graph.add(a.real, b.real), graph.add(a.imag, b.imag)),
    "sub": lambda graph, a, b: Complex(graph.sub(a.real, b.real), graph.sub(a.imag, b.imag)),
    "neg": lambda graph, a: Complex(graph.neg(a.real), graph.neg(a.imag)),
    "conj": lambda graph, a: Complex(a.real, graph.neg(a.imag)),
    "real": lambda graph, a: a.real,
    "imag": lambda graph, a: a.imag,
    "abs": lambda graph, a: graph.node("sqrt", _norm(graph, a)),
    "mul": _product,
    "div": _quotient,
    "pow": _power,
    "exp": _separable("exp cos", "exp sin"),
    "sin": _separable("sin cosh", "cos sinh"),
    "cos": _separable("cos cosh", "sin sinh", -1.0),
    "sinh": _separable("sinh cos", "cosh sin"),
    "cosh": _separable("cosh cos", "sinh sin"),
    "select_n": lambda graph, which, *cases: Complex(
        _select(graph, which.real, *(case.real for case in cases)),
        _select(graph, which.real, *(case.imag for case in cases)),
    ),
}
