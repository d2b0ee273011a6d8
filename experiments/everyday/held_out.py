"""Everyday problems with known global minima, kept apart from design and tuning.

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


def complex_quintic() -> Problem:
    """The complex roots of z⁵ - 3z² + 2z - 5, from its absolute real and imaginary parts."""
    coefficients = [1.0, 0.0, 0.0, -3.0, 2.0, -5.0]

    def residuals(x: Array, xp: ModuleType) -> Array:
        real, imaginary = 0.0, 0.0
        for coefficient in coefficients:
            real, imaginary = (
                real * x[0] - imaginary * x[1] + coefficient,
                real * x[1] + imaginary * x[0],
            )
        return xp.stack([real, imaginary])

    return Problem(
        name="complex quintic by absolute errors",
        kind="polynomial system",
        function=absolutes(residuals),
        snug=cube(-3, 3, 2),
        wide=cube(-100, 100, 2),
        minima=lambda: np.array([(z.real, z.imag) for z in np.roots(coefficients)]),
        smooth=False,
    )


def logistic_cycles() -> Problem:
    """Fixed points and 3-cycles of the logistic map, just after the cycles appear as a pair."""
    growth = 3.84

    def residuals(x: Array, xp: ModuleType) -> Array:
        return growth * x * (1 - x) - xp.roll(x, -1)

    def minima() -> np.ndarray:
        first = Polynomial([0, growth, -growth])
        second = first(first)
        roots = real_roots(first(second) - Polynomial([0, 1]))
        return np.array([refine(residuals, [r, first(r), second(r)]) for r in roots])

    return Problem(
        name="logistic 3-cycles",
        kind="polynomial system",
        function=squares(residuals),
        snug=cube(-0.1, 1.1, 3),
        wide=cube(-10, 10, 3),
        minima=minima,
    )


def gauss_rule() -> Problem:
    """Three (weight, node) pairs exact to degree five on [-1, 1]: only the Gauss rule is."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        terms, moments = x[::2], []
        for _ in range(6):
            moments.append(xp.sum(terms))
            terms = terms * x[1::2]
        return xp.stack(moments) - np.array([2, 0, 2 / 3, 0, 2 / 5, 0])

    def minima() -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(3)
        return orderings(np.column_stack([weights, nodes]))

    return Problem(
        name="Gauss quadrature rule",
        kind="polynomial system",
        function=squares(residuals),
        snug=box(*[(0, 2), (-1, 1)] * 3),
        wide=cube(-10, 10, 6),
        minima=minima,
    )


def oral_dose() -> Problem:
    """Two first-order stages in series, whose rates can be swapped if the scale follows."""
    times = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 24])
    truth = np.array([12.0, 1.3, 0.17])

    def model(x: Array, xp: ModuleType) -> Array:
        return x[0] * (xp.exp(-x[2] * times) - xp.exp(-x[1] * times))

    data = model(truth, np) + noise(11, 0.2, times.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x, xp) - data

    def minima() -> np.ndarray:
        scale, fast, slow = refine(residuals, truth)
        return np.array([(scale, fast, slow), (-scale, slow, fast)])

    return Problem(
        name="noisy oral dose",
        kind="fit",
        function=squares(residuals),
        snug=box((-30, 30), (0, 3), (0, 3)),
        wide=box((-500, 500), (0, 50), (0, 50)),
        minima=minima,
    )


def three_tones() -> Problem:
    """Three interchangeable (amplitude, frequency) cosines from noisy, unevenly timed samples."""
    times = np.sort(np.random.RandomState(12).uniform(0, 4, 50))
    truth = np.array([1.4, 1.3, 0.8, 3.1, 1.1, 4.9])

    def model(x: Array, xp: ModuleType) -> Array:
        return xp.dot(x[::2], xp.cos(x[1::2, None] * times))

    data = model(truth, np) + noise(13, 0.1, times.size)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return model(x, xp) - data

    return Problem(
        name="three noisy tones",
        kind="fit",
        function=squares(residuals),
        snug=box(*[(0, 2), (0, 6)] * 3),
        wide=box(*[(0, 20), (0, 60)] * 3),
        minima=lambda: orderings(refine(residuals, truth).reshape(3, 2)),
    )


def beale() -> Problem:
    """Function 5. The ratio of its first two equations gives y = 1/2."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        return xp.stack([c - x[0] * (1 - x[1] ** k) for k, c in enumerate([1.5, 2.25, 2.625], 1)])

    return Problem(
        name="Beale",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(-4.5, 4.5, 2),
        wide=cube(-100, 100, 2),
        minima=lambda: np.array([[3.0, 0.5]]),
    )


def chebyquad() -> Problem:
    """Function 35, which is zero at the nodes of Chebyshev's equal-weight quadrature."""

    def residuals(x: Array, xp: ModuleType) -> Array:
        t = 2 * x - 1
        values = xp.stack([t, 2 * t**2 - 1, 4 * t**3 - 3 * t, 8 * t**4 - 8 * t**2 + 1])
        return xp.mean(values, axis=1) - np.array([0, -1 / 3, 0, -1 / 15])

    return Problem(
        name="Chebyquad",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(0, 1, 4),
        wide=cube(-5, 5, 4),
        minima=lambda: orderings((1 + real_roots(Polynomial([1 / 45, 0, -2 / 3, 0, 1]))) / 2),
    )


def broyden_tridiagonal() -> Problem:
    """Function 30, solved by shooting from the first unknown to the far boundary value."""
    n = 30

    def residuals(x: Array, xp: ModuleType) -> Array:
        padded = xp.concatenate([xp.zeros(1), x, xp.zeros(1)])
        return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1

    def shoot(first: Array) -> list[Array]:
        path = [0 * first, first]
        for _ in range(n):
            following = ((3 - 2 * path[-1]) * path[-1] - path[-2] + 1) / 2
            # A path this low only falls further, and would overflow.
            path.append(np.maximum(following, -1e6))
        return path[1:]

    def minima() -> np.ndarray:
        firsts = bracketed_roots(lambda first: shoot(first)[-1], np.linspace(-20, 20, 4001))
        return np.array([refine(residuals, shoot(first)[:-1]) for first in firsts])

    return Problem(
        name="Broyden tridiagonal",
        kind="Moré-Garbow-Hillstrom",
        function=squares(residuals),
        snug=cube(-2, 2, n),
        wide=cube(-20, 20, n),
        minima=minima,
    )


def planar_pose() -> Problem:
    """A three-link planar arm that must place its tip at a given position and heading."""
    lengths = np.array([1.0, 0.8, 0.3])
    tip, heading = np.array([0.7, 1.3]), 0.9
    direction = np.array([np.cos(heading), np.sin(heading)])
    wide = cube(-2 * np.pi, 2 * np.pi, 3)

    def residuals(x: Array, xp: ModuleType) -> Array:
        angles = xp.cumsum(x)
        axes = xp.stack([xp.cos(angles), xp.sin(angles)])
        return xp.concatenate([xp.dot(axes, lengths) - tip, axes[:, -1] - direction])

    def minima() -> np.ndarray:
        poses = two_link_angles(lengths[0], lengths[1], *(tip - lengths[2] * direction))
        return turns([(*pose, heading - sum(pose)) for pose in poses], wide)

    return Problem(
        name="planar arm pose",
        kind="kinematics",
        function=squares(residuals),
        snug=cube(-np.pi, np.pi, 3),
        wide=wide,
        minima=minima,
    )


def camera_resection() -> Problem:
    """The depths of three landmarks from the angles between them, reduced to a quartic."""
    rays = np.array([(1.0, 0.1, 2.0), (-0.6, 0.9, 2.1), (-0.5, -1.0, 1.9)])
    units = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    cosines = np.sum(units * np.roll(units, -1, axis=0), axis=1)
    squared_sides = np.sum((rays - np.roll(rays, -1, axis=0)) ** 2, axis=1)

    def residuals(x: Array, xp: ModuleType) -> Array:
        following = xp.roll(x, -1)
        return x**2 + following**2 - 2 * x * following * cosines - squared_sides

    def minima() -> np.ndarray:
        # With depths s (1, u, v), the difference of the first two equations is linear in u.
        v = Polynomial([0, 1])
        third = 1 + v**2 - 2 * cosines[2] * v
        a, b = squared_sides[:2] / squared_sides[2]
        top, bottom = 1 - v**2 - (a - b) * third, 2 * (cosines[0] - cosines[1] * v)
        quartic = bottom**2 * (1 - a * third) + top**2 - 2 * cosines[0] * top * bottom
        guesses = [
            np.sqrt(squared_sides[2] / third(r)) * np.array([1, top(r) / bottom(r), r])
            for r in real_roots(quartic)
        ]
        depths = np.array([refine(residuals, guess) for guess in guesses])
        return depths[np.all(depths > 0, axis=1)]

    return Problem(
        name="three-point camera resection",
        kind="kinematics",
        function=squares(residuals),
        snug=cube(0, 4, 3),
        wide=cube(0, 100, 3),
        minima=minima,
    )


def van_der_waals() -> Problem:
    """The molar volumes in litres of a van der Waals fluid at 280 K and 53 bar."""
    attraction, covolume, thermal, pressure = 3.64, 0.04267, 0.083145 * 280, 53.0

    def function(x: Array, xp: ModuleType) -> Array:
        return (thermal / (x[0] - covolume) - attraction / x[0] ** 2 - pressure) ** 2

    def minima() -> np.ndarray:
        v = Polynomial([0, 1])
        return real_roots((pressure * v**2 + attraction) * (v - covolume) - thermal * v**2)[:, None]

    return Problem(
        name="van der Waals volumes",
        kind="steady state",
        function=function,
        snug=box((0.05, 0.5)),
        wide=box((0.045, 25)),
        minima=minima,
    )


def competing_species() -> Problem:
    """Lotka-Volterra competition with a stocked first species, solved per set of survivors."""
    rates, stocking = np.array([1.0, 0.7, 1.5, 1.2]), np.array([0.05, 0, 0, 0])
    competition = np.array(
        [(1, 0.6, 0.3, 0.2), (0.4, 1, 0.5, 0.1), (0.2, 0.3, 1, 0.6), (0.5, 0.2, 0.4, 1)]
    )
    wide = cube(-0.5, 20, 4)

    def residuals(x: Array, xp: ModuleType) -> Array:
        return rates * x * (1 - xp.dot(competition, x)) + stocking

    def minima() -> np.ndarray:
        found = []
        for alive in itertools.product((False, True), repeat=3):
            others = 1 + np.flatnonzero(alive)
            inverse = np.linalg.inv(competition[np.ix_(others, others)])
            # The survivors depend linearly on the first species: x = base + x[0] slope.
            base, slope = np.zeros(4), np.eye(4)[0]
            base[others], slope[others] = inverse.sum(axis=1), -inverse @ competition[others, 0]
            balance = [stocking[0] / rates[0], 1 - competition[0] @ base, -competition[0] @ slope]
            found += [base + root * slope for root in real_roots(Polynomial(balance))]
        states = np.array(found)
        return states[np.all((wide[:, 0] <= states) & (states <= wide[:, 1]), axis=1)]

    return Problem(
        name="competing species",
        kind="steady state",
        function=squares(residuals),
        snug=cube(-0.02, 1.5, 4),
        wide=wide,
        minima=minima,
    )


def tilted_wells() -> Problem:
    """A tilted quartic surface, solved by listing all its stationary points by elimination."""

    def function(x: Array, xp: ModuleType) -> Array:
        u, v = x[0], x[1]
        return u**4 + v**4 - 2 * u**2 - 4 * v**2 + u * v + 0.3 * u + 0.1 * v

    def minima() -> np.ndarray:
        u = Polynomial([0, 1])
        v = 4 * u - 4 * u**3 - 0.3
        points = [(root, v(root)) for root in real_roots(4 * v**3 - 8 * v + u + 0.1)]
        return np.array([min(points, key=lambda point: function(point, np))])

    return Problem(
        name="tilted quartic wells",
        kind="energy surface",
        function=function,
        snug=cube(-2, 2, 2),
        wide=cube(-100, 100, 2),
        minima=minima,
    )


def rotor_chain() -> Problem:
    """An open chain of easy-axis rotors, in which two states minimise every term at once."""
    couplings = np.array([1.0, -0.7, 1.3, 0.8, -1.1, -0.6, 0.9, 1.2, -0.8])

    def function(x: Array, xp: ModuleType) -> Array:
        return -xp.sum(couplings * xp.cos(x[1:] - x[:-1])) - 0.6 * xp.sum(xp.cos(x) ** 2)

    def minima() -> np.ndarray:
        flipped = np.cumprod(np.append(1, np.sign(couplings))) < 0
        return np.pi * np.array([flipped, ~flipped])

    # A second turn on every axis would give 2048 minima, so only two axes have one.
    snug = cube(-2, 2 * np.pi - 2, 10)
    wide = np.concatenate([cube(-2, 4 * np.pi - 2, 2), snug[2:]])

    def copies() -> np.ndarray:
        states = minima()
        return np.array(
            [(*head, *state[2:]) for state in states for head in turns([state[:2]], wide[:2])]
        )

    return Problem(
        name="easy-axis rotor chain",
        kind="energy surface",
        function=function,
        snug=snug,
        wide=wide,
        minima=copies,
    )


PROBLEMS: list[Problem] = [
    complex_quintic(),
    logistic_cycles(),
    gauss_rule(),
    oral_dose(),
    three_tones(),
    beale(),
    chebyquad(),
    broyden_tridiagonal(),
    planar_pose(),
    camera_resection(),
    van_der_waals(),
    competing_species(),
    tilted_wells(),
    rotor_chain(),
]
