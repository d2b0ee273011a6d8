"""Random problems whose solutions are known exactly, and what a proof of each leaves out."""

import numpy as np

from lade_jax._proof import covering, enclosures, operations, problems
from lade_jax._proof.graph import Graph

_UNARY = ["sin", "cos", "tan", "exp", "tanh", "atan", "sinh", "abs", "sqrt", "log", "square"]
_UNARY += ["neg", "floor", "asin", "cbrt", "logistic", "log1p", "cosh", "sign", "rsqrt"]
_BINARY = ["add", "sub", "mul", "mul", "div", "max", "min", "atan2"]
_NUMPY = {"asin": np.arcsin, "atan": np.arctan, "atan2": np.arctan2, "neg": np.negative}
_NUMPY |= {"logistic": lambda x: 1 / (1 + np.exp(-x)), "rsqrt": lambda x: x**-0.5}
_NUMPY |= {"sub": np.subtract, "mul": np.multiply, "div": np.divide}
_NUMPY |= {"max": np.maximum, "min": np.minimum, "lt": np.less}
_NUMPY["select_n"] = lambda truth, no, yes: np.where(truth, yes, no)
MOST_BOXES = 1500


def expression(random, dim, depth):
    """A tree: the index of a variable, a constant, or an operation and its operands."""
    kind = random.random()
    if depth == 0:
        return int(random.integers(dim)) if kind < 0.75 else float(random.normal())
    parts = [expression(random, dim, random.integers(depth)) for _ in range(4)]
    if kind < 0.1:
        return "select_n", ("lt", *parts[:2]), *parts[2:]
    return (
        (random.choice(_UNARY), parts[0]) if kind < 0.55 else (random.choice(_BINARY), *parts[:2])
    )


def _evaluate(tree, x, apply):
    if not isinstance(tree, tuple):
        return x[tree] if isinstance(tree, int) else tree
    return apply(tree[0], *(_evaluate(part, x, apply) for part in tree[1:]))


def _is_finite(tree, x):
    def apply(name, *operands):
        value = (_NUMPY.get(name) or getattr(np, name))(*map(np.float64, operands))
        return value if np.isfinite(value) else np.nan

    # A little way off too, so that rounding cannot have decided it.
    return all(np.isfinite(_evaluate(tree, x + move, apply)) for move in (0, 1e-9, -1e-9))


def _places(random):
    """Short binary fractions, so that their sums and products are exact; some close, or equal."""
    first, second = random.integers(-16, 17, 2) / 8
    return [first, second, first + random.choice([0, 2.0**-8, 2.0**-20, 1])][
        : random.integers(1, 4)
    ]


def _vanishing(random, axis, places):
    if random.random() < 0.5 and len(places) > 1:  # multiplied out, where rounding errors cancel
        a, b, *rest = places
        tree = "add", ("mul", ("sub", axis, float(a + b)), axis), float(a * b)
    else:
        tree, rest = ("sub", axis, float(places[0])), places[1:]
    for place in rest:
        tree = "mul", tree, ("sub", axis, float(place))
    return (random.choice(["sin", "tanh", "abs", "cbrt"]), tree) if random.random() < 0.3 else tree


def problem(seed):
    """Its roots, or for odd seeds its minima of value 0, include the planted points."""
    random = np.random.default_rng(seed)
    dim = 1 + (random.random() < 0.3)
    places = [_places(random) for _ in range(dim)]
    zeros = [_vanishing(random, axis, own) for axis, own in enumerate(places)]
    factors = [[expression(random, dim, 3) for _ in zeros] for _ in zeros]
    if seed % 2:
        zeros = [(random.choice(["square", "square", "abs"]), zero) for zero in zeros]
        factors = [[("add", 0.25, ("square", factor)) for factor in factors[0]]]
    rows = [[("mul", *pair) for pair in zip(row, zeros, strict=True)] for row in factors]
    trees = [("add", *row) if dim > 1 else row[0] for row in rows]
    points = np.stack(np.meshgrid(*places), axis=-1).reshape(-1, dim)
    points = points[[all(_is_finite(tree, x) for tree in trees) for x in points]]
    # A wall often runs through a solution.
    domain = np.array([[min(own), max(own)] for own in places])
    domain += random.choice([0, 0.3, 1, 50], domain.shape) * [-1, 1]
    domain[:, 1] += domain[:, 0] == domain[:, 1]

    graph = Graph(dim, 10**5)
    x = graph.variables
    outputs = [
        _evaluate(t, x, lambda name, *a: operations.apply(graph, name, {}, *a)) for t in trees
    ]
    if seed % 2:
        return problems.Minima(graph, outputs, enclosures.as_intervals(domain)), domain, points
    return problems.Roots(graph, outputs), domain, points


def check(seed):
    """How many planted solutions the proof leaves out, and whether it left nothing undecided."""
    sought, domain, points = problem(seed)
    cover = covering.Cover(sought, domain, points[: seed % 3])
    while cover.waiting and not cover.is_hopeless(MOST_BOXES, 100):
        cover.advance()
    left, inner = cover.undecided()[0], cover.enclosed.inner
    inner = inner[sought.is_wanted(enclosures.as_intervals(inner))]
    points = np.unique(points, axis=0)
    is_in = np.all((inner[..., 0] <= points[:, None]) & (points[:, None] <= inner[..., 1]), axis=2)
    is_alone = np.any(is_in & (is_in.sum(axis=0) == 1), axis=1)
    is_undecided = enclosures.contains(left, np.stack([points, points], axis=-1))
    return int(np.sum(~(is_alone | is_undecided))), not len(left) and len(points) > 0
