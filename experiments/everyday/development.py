"""Everyday problems with known global minima, for use while designing and tuning.

The Moré-Garbow-Hillstrom functions are from "Testing Unconstrained Optimization Software",
ACM Transactions on Mathematical Software 7 (1981).
"""

import itertools
from types import ModuleType

import numpy as np
from numpy.polynomial import Polynomial

from .problem import (
    Array,
    Problem,
    absolutes,
    box,
    bracketed_roots,
    cube,
    noise,
    orderings,
    real_roots,
    refine,
    squares,
    turns,
    two_link_angles,
)


def close_root_quintic() -> Problem:
    """A quintic in expanded form, two of whose roots are 0.05 apart."""
    roots = np.array([-2.3, 0.4, 1.1, 1.15, 3.7])
    coefficients = np.poly(roots)

    def function(x: Array, xp: ModuleType) -> Array:
        value = 0.0
        for coefficient in coefficients:
            value = value * x[0] + coefficient
        return value**2

    return Problem(
        name="quintic with close roots",
        kind="polynomial system",
        function=function,
        snug=box((-5, 5)),
        wide=box((-100, 100)),
        minima=lambda: roots[:, None].copy(),
    )


def himmelblau() -> Problem:
    """Himmelblau's function (Applied Nonlinear Programming, 1972), solved by eliminating y."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7])

    def minima() -> np.ndarray:
        x = Polynomial([0, 1])
        y = 11 - x**2
        return np.array([(root, y(root)) for root in real_roots(x + y**2 - 7)])

    return Problem(
        name="Himmelblau",
        kind="polynomial system",
        function=squares(residuals),
        snug=cube(-5, 5, 2),
        wide=cube(-100, 100, 2),
        minima=minima,
    )


def grazing_hyperbola() -> Problem:
    """A circle and a nearly tangent hyperbola, which together fix (x + y)² and (x - y)²."""
    product = 1.995

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([x[0] ** 2 + x[1] ** 2 - 4, x[0] * x[1] - product])

    def minima() -> np.ndarray:
        total, gap = np.sqrt(4 + 2 * product), np.sqrt(4 - 2 * product)
        pair = orderings([(total + gap) / 2, (total - gap) / 2])
        return np.concatenate([pair, -pair])

    return Problem(
        name="circle and grazing hyperbola",
        kind="polynomial system",
        function=squares(residuals),
        snug=cube(-3, 3, 2),
        wide=cube(-50, 50, 2),
        minima=minima,
    )


def mixed_unit_conics() -> Problem:
    """Two conics in unknowns five orders of magnitude apart; Bézout's bound of four is met."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([1e-6 * x[0] ** 2 + 1e4 * x[1] ** 2 - 5, x[0] * x[1] - 20])

    return Problem(
        name="conics in mixed units",
        kind="polynomial system",
        function=squares(residuals),
        snug=box((-3500, 3500), (-0.035, 0.035)),
        wide=box((-1e5, 1e5), (-1, 1)),
        minima=lambda: np.array([(1e3, 0.02), (2e3, 0.01), (-1e3, -0.02), (-2e3, -0.01)]),
    )


def power_sums() -> Problem:
    """Four numbers from four power sums, which fix them up to order by Newton's identities."""
    numbers = np.array([-1.3, -0.2, 0.7, 1.6])

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([xp.sum(x**k - numbers**k) for k in range(1, 5)])

    return Problem(
        name="power sums",
        kind="polynomial system",
        function=squares(residuals),
        snug=cube(-2, 2, 4),
        wide=cube(-20, 20, 4),
        minima=lambda: orderings(numbers),
    )


def eigenpairs() -> Problem:
    """The unit eigenvectors and the eigenvalues, all distinct, of a tridiagonal matrix."""
    matrix = np.diag([2.0, 3.0, 1.5, 2.5, 4.0]) - np.eye(5, k=1) - np.eye(5, k=-1)

    def residuals(x: Array, xp: ModuleType) -> Array:
        vector = x[:5]
        return xp.append(xp.dot(matrix, vector) - x[5] * vector, xp.sum(vector**2) - 1)

    def minima() -> np.ndarray:
        values, vectors = np.linalg.eigh(matrix)
        return np.concatenate([np.column_stack([sign * vectors.T, values]) for sign in (1, -1)])

    return Problem(
        name="eigenpairs",
        kind="polynomial system",
        function=squares(residuals),
        snug=box(*[(-1, 1)] * 5, (0, 6)),
        wide=box(*[(-10, 10)] * 5, (-50, 50)),
        minima=minima,
    )


def michaelis_menten() -> Problem:
    """A maximum rate and a half-saturation constant from noisy rates."""
    substrate = np.array([0.02, 0.04, 0.06, 0.11, 0.16, 0.22, 0.4, 0.56, 0.8, 1.1])
    truth = np.array([210.0, 0.065])

    def model(x: Array) -> Array:
        return x[0] * substrate / (x[1] + substrate)

    data = model(truth) + noise(1, 6.0, substrate.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x) - data

    return Problem(
        name="Michaelis-Menten",
        kind="fit",
        function=squares(residuals),
        snug=box((0, 500), (0, 1)),
        wide=box((0, 1e4), (0, 100)),
        minima=lambda: refine(residuals, truth)[None],
    )


def sinusoid() -> Problem:
    """Amplitude, frequency and phase from noisy samples, at uneven times so that none alias."""
    times = np.sort(np.random.RandomState(2).uniform(0, 6, 40))
    truth = np.array([1.5, 2.3, 0.7])

    def model(x: Array, xp: ModuleType) -> Array:
        return x[0] * xp.sin(x[1] * times + x[2])

    data = model(truth, np) + noise(3, 0.15, times.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x, xp) - data

    def minima() -> np.ndarray:
        amplitude, frequency, phase = refine(residuals, truth)
        pair = np.array([(amplitude, frequency, phase), (-amplitude, frequency, phase - np.pi)])
        return np.concatenate([pair, -pair])

    return Problem(
        name="noisy sinusoid",
        kind="fit",
        function=squares(residuals),
        snug=box((-3, 3), (0, 5), (-np.pi, np.pi)),
        wide=box((-30, 30), (-25, 25), (-np.pi, np.pi)),
        minima=minima,
    )


def robust_doublet() -> Problem:
    """Two Lorentzian centres and an inverse width, from data exact but for three outliers."""
    grid = np.linspace(0, 10, 41)
    centres, sharpness = [3.6, 5.9], 1.4

    def model(x: Array) -> Array:
        return 1 / (1 + (x[2] * (grid - x[0])) ** 2) + 1 / (1 + (x[2] * (grid - x[1])) ** 2)

    data = model([*centres, sharpness])
    data[[4, 19, 33]] += [0.5, -0.3, 0.8]

    return Problem(
        name="Lorentzian doublet with outliers",
        kind="fit",
        function=absolutes(lambda x, xp: model(x) - data),
        snug=box((0, 10), (0, 10), (0.1, 5)),
        wide=box((-50, 50), (-50, 50), (-25, 25)),
        minima=lambda: np.array(
            [(*pair, sign * sharpness) for pair in orderings(centres) for sign in (1, -1)]
        ),
        smooth=False,
    )


def biexponential() -> Problem:
    """Two interchangeable (amplitude, rate) pairs from a noisy decay."""
    times = np.linspace(0, 8, 40)
    truth = np.array([3.0, 2.2, 1.5, 0.35])

    def model(x: Array, xp: ModuleType) -> Array:
        return x[0] * xp.exp(-x[1] * times) + x[2] * xp.exp(-x[3] * times)

    data = model(truth, np) + noise(4, 0.02, times.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x, xp) - data

    return Problem(
        name="noisy biexponential",
        kind="fit",
        function=squares(residuals),
        snug=cube(0, 5, 4),
        wide=box(*[(-100, 100), (0, 100)] * 2),
        minima=lambda: orderings(refine(residuals, truth).reshape(2, 2)),
    )


def two_gaussians() -> Problem:
    """Two interchangeable (height, centre, width) peaks from a noisy spectrum."""
    grid = np.linspace(0, 10, 60)
    truth = np.array([2.0, 3.8, 0.7, 1.2, 6.1, 1.1])

    def model(x: Array, xp: ModuleType) -> Array:
        return sum(x[i] * xp.exp(-0.5 * ((grid - x[i + 1]) / x[i + 2]) ** 2) for i in (0, 3))

    data = model(truth, np) + noise(5, 0.04, grid.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x, xp) - data

    return Problem(
        name="two noisy Gaussians",
        kind="fit",
        function=squares(residuals),
        snug=box(*[(0, 4), (0, 10), (0.1, 3)] * 2),
        wide=box(*[(0, 50), (-50, 50), (0.01, 30)] * 2),
        minima=lambda: orderings(refine(residuals, truth).reshape(2, 3)),
    )


def freudenstein_roth() -> Problem:
    """Function 2. The residuals differ by a cubic in y with one real root."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        u, v = x[0], x[1]
        return xp.stack([u - 13 + ((5 - v) * v - 2) * v, u - 29 + ((v + 1) * v - 14) * v])

    return Problem(
        name="Freudenstein-Roth",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(-15, 15, 2),
        wide=cube(-500, 500, 2),
        minima=lambda: np.array([[5.0, 4.0]]),
    )


def powell_badly_scaled() -> Problem:
    """Function 3, solved along the hyperbola on which its first residual vanishes."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([1e4 * x[0] * x[1] - 1, xp.exp(-x[0]) + xp.exp(-x[1]) - 1.0001])

    def minima() -> np.ndarray:
        (large,) = bracketed_roots(
            lambda y: np.expm1(-1e-4 / y) + np.exp(-y) - 1e-4, np.geomspace(0.01, 100, 200)
        )
        return orderings([1e-4 / large, large])

    return Problem(
        name="Powell badly scaled",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(0, 10, 2),
        wide=cube(-10, 100, 2),
        minima=minima,
    )


def bard() -> Problem:
    """Function 8, refined from its known minimum. The boxes keep the denominators positive."""
    data = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    u = np.arange(1.0, 16.0)
    v = 16 - u
    w = np.minimum(u, v)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return x[0] + u / (x[1] * v + x[2] * w) - data

    return Problem(
        name="Bard",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=box((-1, 1), (0.1, 5), (0.1, 5)),
        wide=box((-50, 50), (0.01, 100), (0.01, 100)),
        minima=lambda: refine(residuals, [0.0824, 1.133, 2.344])[None],
    )


def powell_singular() -> Problem:
    """Function 13, which is convex and has a Hessian of rank two at its minimum."""

    def function(x: Array, xp: ModuleType) -> Array:
        quadratic = (x[0] + 10 * x[1]) ** 2 + 5 * (x[2] - x[3]) ** 2
        return quadratic + (x[1] - 2 * x[2]) ** 4 + 10 * (x[0] - x[3]) ** 4

    return Problem(
        name="Powell singular",
        kind="Moré-Garbow-Hillstrom",
        function=function,
        snug=cube(-4, 5, 4),
        wide=cube(-80, 100, 4),
        minima=lambda: np.zeros((1, 4)),
    )


def brown_almost_linear() -> Problem:
    """Function 27. The linear residuals force x = (a, ..., a, n + 1 - n a)."""
    n = 10

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.append(x[:-1] + xp.sum(x) - (n + 1), xp.prod(x) - 1)

    def minima() -> np.ndarray:
        a = Polynomial([0, 1])
        last = n + 1 - n * a
        return np.array([[r] * (n - 1) + [last(r)] for r in real_roots(a ** (n - 1) * last - 1)])

    return Problem(
        name="Brown almost-linear",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(-2, 2, n),
        wide=cube(-20, 20, n),
        minima=minima,
    )


def extended_rosenbrock() -> Problem:
    """Function 21: fifteen independent Rosenbrock valleys."""

    def function(x: Array, xp: ModuleType) -> Array:
        return xp.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2)

    return Problem(
        name="extended Rosenbrock",
        kind="Moré-Garbow-Hillstrom",
        function=function,
        snug=cube(-2.048, 2.048, 30),
        wide=cube(-30, 30, 30),
        minima=lambda: np.ones((1, 30)),
    )


def four_bar() -> Problem:
    """The coupler and rocker angles of a four-bar linkage close to its toggle position."""
    ground, crank, coupler, rocker, crank_angle = 4.0, 1.5, 3.0, 2.5, 2.8
    span = (ground - crank * np.cos(crank_angle), -crank * np.sin(crank_angle))
    wide = cube(-2 * np.pi, 2 * np.pi, 2)

    def residuals(x: Array, xp: ModuleType) -> Array:
        across = coupler * xp.cos(x[0]) - rocker * xp.cos(x[1]) - span[0]
        up = coupler * xp.sin(x[0]) - rocker * xp.sin(x[1]) - span[1]
        return xp.stack([across, up])

    def minima() -> np.ndarray:
        poses = two_link_angles(coupler, rocker, *span)
        return turns([(angle, angle + bend + np.pi) for angle, bend in poses], wide)

    return Problem(
        name="four-bar linkage",
        kind="kinematics",
        function=squares(residuals),
        snug=box((-np.pi, np.pi), (0, 2 * np.pi)),
        wide=wide,
        minima=minima,
    )


def elbow_arm() -> Problem:
    """A two-link arm on a turntable, which reaches a point facing it or facing away."""
    upper, lower = 0.45, 0.35
    target = np.array([0.35, 0.3, 0.25])
    wide = box((-np.pi, np.pi), (-2 * np.pi, 2 * np.pi), (-2 * np.pi, 2 * np.pi))

    def residuals(x: Array, xp: ModuleType) -> Array:
        reach = upper * xp.cos(x[1]) + lower * xp.cos(x[1] + x[2])
        height = upper * xp.sin(x[1]) + lower * xp.sin(x[1] + x[2])
        return xp.stack([reach * xp.cos(x[0]), reach * xp.sin(x[0]), height]) - target

    def minima() -> np.ndarray:
        heading, reach = np.arctan2(target[1], target[0]), np.hypot(target[0], target[1])
        poses = [
            (base, *pose)
            for base, signed_reach in [(heading, reach), (heading - np.pi, -reach)]
            for pose in two_link_angles(upper, lower, signed_reach, target[2])
        ]
        return turns(poses, wide)

    return Problem(
        name="elbow arm",
        kind="kinematics",
        function=squares(residuals),
        snug=cube(-np.pi, np.pi, 3),
        wide=wide,
        minima=minima,
    )


def trilateration() -> Problem:
    """A point from its ranges to four beacons at one height, which also fit its mirror image."""
    height = 2.6
    beacons = np.array([(x, y, height) for x, y in [(0.3, 0.2), (9.1, 0.6), (8.4, 7.7), (1, 6.9)]])
    truth = np.array([3.2, 4.6, 1.1])

    def ranges(x: Array, xp: ModuleType) -> Array:
        return xp.sqrt(xp.sum((x - beacons) ** 2, axis=1))

    measured = ranges(truth, np)

    return Problem(
        name="trilateration by absolute errors",
        kind="kinematics",
        function=absolutes(lambda x, xp: ranges(x, xp) - measured),
        snug=box((0, 10), (0, 8), (0, 5)),
        wide=cube(-100, 100, 3),
        minima=lambda: np.array([truth, (*truth[:2], 2 * height - truth[2])]),
        smooth=False,
    )


def sensor_chain() -> Problem:
    """Three sensors in a plane, each ranged from the node before it and from one anchor."""
    start = np.array([0.4, 0.3])
    anchors = np.array([(5.2, 0.7), (4.6, 4.9), (0.8, 5.3)])
    links, tethers = np.array([3.1, 2.9, 2.6]), np.array([2.7, 4.1, 3.9])

    def residuals(x: Array, xp: ModuleType) -> Array:
        sensors = x.reshape(3, 2)
        before = xp.concatenate([start[None], sensors[:-1]])
        offsets = xp.concatenate([sensors - before, sensors - anchors])
        return xp.sqrt(xp.sum(offsets**2, axis=1)) - np.concatenate([links, tethers])

    def minima() -> np.ndarray:
        chains = [[start]]
        for anchor, link, tether in zip(anchors, links, tethers, strict=True):
            chains = [
                [*chain, chain[-1] + link * np.array([np.cos(angle), np.sin(angle)])]
                for chain in chains
                if abs(link - tether) < np.linalg.norm(anchor - chain[-1]) < link + tether
                for angle, _ in two_link_angles(link, tether, *(anchor - chain[-1]))
            ]
        return np.array([np.concatenate(chain[1:]) for chain in chains])

    return Problem(
        name="sensor chain",
        kind="kinematics",
        function=squares(residuals),
        snug=cube(-3, 8, 6),
        wide=cube(-100, 100, 6),
        minima=minima,
    )


def exothermic_reactor() -> Problem:
    """Concentration and temperature in a cooled stirred tank, reduced to its heat balance."""

    def rate(temperature: Array, xp: ModuleType) -> Array:
        return 7.2e10 * xp.exp(-8750 / temperature)

    def residuals(x: Array, xp: ModuleType) -> Array:
        reaction = rate(x[1], xp) * x[0]
        heat = 350 - x[1] + 209.2 * reaction + 2.092 * (300 - x[1])
        return xp.stack([1 - x[0] - reaction, heat])

    def state(temperature: Array) -> np.ndarray:
        return np.array([1 / (1 + rate(temperature, np)), temperature])

    def minima() -> np.ndarray:
        grid = np.linspace(200, 1200, 2000)
        return state(bracketed_roots(lambda t: residuals(state(t), np)[1], grid)).T

    return Problem(
        name="exothermic reactor",
        kind="steady state",
        function=squares(residuals),
        snug=box((0, 1), (300, 400)),
        wide=box((0, 10), (200, 1200)),
        minima=minima,
    )


def toggle_switch() -> Problem:
    """The genetic toggle switch of Gardner, Cantor and Collins (Nature 403, 2000)."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([156.25 / (1 + x[1] ** 2.5) - x[0], 15.6 / (1 + x[0]) - x[1]])

    def state(u: Array) -> np.ndarray:
        return np.array([u, 15.6 / (1 + u)])

    def minima() -> np.ndarray:
        grid = np.geomspace(1e-3, 2000, 2000)
        return state(bracketed_roots(lambda u: residuals(state(u), np)[0], grid)).T

    return Problem(
        name="toggle switch",
        kind="steady state",
        function=squares(residuals),
        snug=box((0, 200), (0, 20)),
        wide=cube(0, 2000, 2),
        minima=minima,
    )


def competitive_binding() -> Problem:
    """Free protein and two free ligands at equilibrium; the protein balance is monotonic."""
    protein, ligands, constants = 5.0, np.array([2.0, 8.0]), np.array([0.05, 1.5])

    def residuals(x: Array, xp: ModuleType) -> Array:
        bound = x[0] * x[1:] / constants
        return xp.append(x[1:] + bound - ligands, x[0] + xp.sum(bound) - protein)

    def minima() -> np.ndarray:
        (free,) = bracketed_roots(
            lambda p: p + sum(ligands[i] * p / (constants[i] + p) for i in (0, 1)) - protein,
            np.array([0, protein]),
        )
        return np.array([[free, *(ligands / (1 + free / constants))]])

    return Problem(
        name="competitive binding",
        kind="steady state",
        function=squares(residuals),
        snug=box((0, 5), (0, 2), (0, 8)),
        wide=cube(0, 100, 3),
        minima=minima,
    )


def reactor_cascade() -> Problem:
    """Cubic autocatalysis in six tanks in series, solved as one cubic per tank."""
    feed, damkohler = 0.01, 6.0

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.append(feed, x[:-1]) - x + damkohler * (1 - x) * x**2

    def minima() -> np.ndarray:
        states = [[feed]]
        for _ in range(6):
            states = [
                [*state, root]
                for state in states
                for root in real_roots(Polynomial([state[-1], -1, damkohler, -damkohler]))
            ]
        return np.array(states)[:, 1:]

    return Problem(
        name="autocatalytic cascade",
        kind="steady state",
        function=squares(residuals),
        snug=cube(0, 1.2, 6),
        wide=cube(0, 12, 6),
        minima=minima,
    )


def muller_brown() -> Problem:
    """The surface of Müller and Brown (Theoretica Chimica Acta 53, 1979), with three wells."""
    heights = np.array([-200.0, -100.0, -170.0, 15.0])
    a = np.array([-1, -1, -6.5, 0.7])
    b = np.array([0, 0, 11, 0.6])
    c = np.array([-10, -10, -6.5, 0.7])
    centres = np.array([(1, 0, -0.5, -1), (0, 0.5, 1.5, 1)])

    def terms(x: Array, xp: ModuleType) -> Array:
        u, v = x[0] - centres[0], x[1] - centres[1]
        return heights * xp.exp(a * u**2 + b * u * v + c * v**2)

    def gradient(x: Array, xp: ModuleType) -> Array:
        u, v = x[0] - centres[0], x[1] - centres[1]
        return xp.stack([2 * a * u + b * v, b * u + 2 * c * v]) @ terms(x, xp)

    return Problem(
        name="Müller-Brown",
        kind="energy surface",
        function=lambda x, xp: xp.sum(terms(x, xp)),
        snug=box((-1.5, 1.2), (-0.2, 2)),
        wide=box((-15, 12), (-10, 12)),
        minima=lambda: refine(gradient, [-0.558, 1.442])[None],
    )


def gauche_torsions() -> Problem:
    """Two torsions that favour gauche over trans, with a coupling that is zero at the minima."""
    threefold, onefold = 1.4, 0.3
    wide = cube(-2 * np.pi, 2 * np.pi, 2)

    def function(x: Array, xp: ModuleType) -> Array:
        cosines = xp.cos(x)
        torsions = threefold * (1 + xp.cos(3 * x)) + onefold * (1 - cosines)
        return xp.sum(torsions) + 0.5 * (cosines[0] - cosines[1]) ** 2

    def minima() -> np.ndarray:
        # Each torsion term is a cubic in the cosine.
        angle = np.arccos(np.sqrt(0.25 + onefold / (12 * threefold)))
        return turns(list(itertools.product((angle, -angle), repeat=2)), wide)

    return Problem(
        name="gauche torsions",
        kind="energy surface",
        function=function,
        snug=cube(-np.pi, np.pi, 2),
        wide=wide,
        minima=minima,
    )


def phi4_chain() -> Problem:
    """Ten double wells joined by springs; every term is zero only in the two uniform states."""

    def function(x: Array, xp: ModuleType) -> Array:
        return xp.sum((x**2 - 1) ** 2) + 0.5 * xp.sum((x[1:] - x[:-1]) ** 2)

    return Problem(
        name="phi^4 chain",
        kind="energy surface",
        function=function,
        snug=cube(-2, 2, 10),
        wide=cube(-20, 20, 10),
        minima=lambda: np.array([np.ones(10), -np.ones(10)]),
    )


PROBLEMS: list[Problem] = [
    close_root_quintic(),
    himmelblau(),
    grazing_hyperbola(),
    mixed_unit_conics(),
    power_sums(),
    eigenpairs(),
    michaelis_menten(),
    sinusoid(),
    robust_doublet(),
    biexponential(),
    two_gaussians(),
    freudenstein_roth(),
    powell_badly_scaled(),
    bard(),
    powell_singular(),
    brown_almost_linear(),
    extended_rosenbrock(),
    four_bar(),
    elbow_arm(),
    trilateration(),
    sensor_chain(),
    exothermic_reactor(),
    toggle_switch(),
    competitive_binding(),
    reactor_cascade(),
    muller_brown(),
    gauche_torsions(),
    phi4_chain(),
]
