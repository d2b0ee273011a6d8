"""Families of equations whose roots are known for every case, near folds and out of reach too."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .problem import Polynomial, real_roots

_UPPER_ARM, _FOREARM, _HAND = 1.0, 0.8, 0.2
_TURN = -np.pi, np.pi


class Family(NamedTuple):
    """`residuals(x, case)`, and `solutions(case)` by algebra."""

    residuals: Callable[[Any, Any], Any]
    bounds: list[tuple[float, float]]
    periodic: bool
    cases: Callable[[int], np.ndarray]
    solutions: Callable[[Any], np.ndarray]
    size: int  # the number of cases in the benchmark

    def is_right(self, x: np.ndarray, expected: np.ndarray, error: float = 1e-9) -> bool:
        """Whether `x` has each root once, and nothing else."""
        apart = x[:, None] - expected
        apart = (apart + np.pi) % (2 * np.pi) - np.pi if self.periodic else apart
        return len(x) == len(expected) and bool(
            np.all(abs(apart) < error, axis=2).any(axis=0).all()
        )


def toggle(x: Any, a: Any) -> Any:
    """Two genes that repress each other."""
    return jnp.array([a / (1 + x[1] ** 2) - x[0], 5 / (1 + x[0] ** 2) - x[1]])


def steady_states(a: float) -> np.ndarray:
    """The real roots of a quintic."""
    square = Polynomial([1, 0, 1]) ** 2
    x = real_roots(Polynomial([0, 1]) * (square + 25) - a * square)
    return np.column_stack([x, 5 / (1 + x**2)])


def _strengths(count: int) -> np.ndarray:
    """Evenly spaced, but for the two beside each fold, which lie within 1e-6 of it."""
    a = np.linspace(1, 10, count)
    square = Polynomial([1, 0, 1]) ** 2
    top = Polynomial([0, 1]) * (square + 25)
    for x in real_roots((top.deriv() * square - top * square.deriv()) // Polynomial([1, 0, 1])):
        if 1 < (fold := top(x) / square(x)) < 10:
            a[np.searchsorted(a, fold) + np.array([-1, 0])] = fold + np.array([-1e-6, 1e-6])
    return a


def _wrist(q: Any, xp: Any) -> Any:
    reach = _UPPER_ARM * xp.cos(q[1]) + _FOREARM * xp.cos(q[1] + q[2])
    height = _UPPER_ARM * xp.sin(q[1]) + _FOREARM * xp.sin(q[1] + q[2])
    return xp.array([reach * xp.cos(q[0]), reach * xp.sin(q[0]), height])


def _arm_poses(target: np.ndarray) -> np.ndarray:
    """The base faces the target or turns its back, and the elbow is up or down."""
    bend = (target @ target - _UPPER_ARM**2 - _FOREARM**2) / (2 * _UPPER_ARM * _FOREARM)
    poses = []
    for side in (1, -1) * bool(abs(bend) < 1):
        for elbow in np.arccos(bend) * np.array([1, -1]):
            lift = np.arctan2(target[2], side * np.hypot(*target[:2]))
            lift -= np.arctan2(_FOREARM * np.sin(elbow), _UPPER_ARM + _FOREARM * bend)
            poses.append([np.arctan2(side * target[1], side * target[0]), lift, elbow])
    return np.reshape(poses, (-1, 3))


def _targets(count: int) -> np.ndarray:
    """One in ten is out of reach, and one in fifty within 1e-5 of the arm's full stretch."""
    random = np.random.default_rng(0)
    ways, radii = random.normal(size=(count, 3)), random.uniform(0.15, 1.95, count)
    radii[::50] = _UPPER_ARM + _FOREARM + random.choice([-1e-5, 1e-5], len(radii[::50]))
    return ways * (radii / np.linalg.norm(ways, axis=1))[:, None]


def _turned(angle: Any, axis: int, vector: Any, xp: Any) -> Any:
    first, second, parts = (axis + 1) % 3, (axis + 2) % 3, list(vector)
    parts[first] = xp.cos(angle) * vector[first] - xp.sin(angle) * vector[second]
    parts[second] = xp.sin(angle) * vector[first] + xp.cos(angle) * vector[second]
    return parts


def _hand_axes(q: Any, xp: Any) -> Any:
    """Where the hand points, and its thumb. The wrist rolls, bends and rolls."""
    axes = []
    for vector in ([1.0, 0.0, 0.0], [0.0, 1.0, 0.0]):
        for angle, axis in ((q[5], 0), (q[4], 1), (q[3], 0), (-q[1] - q[2], 1), (q[0], 2)):
            vector = _turned(angle, axis, vector, xp)
        axes.append(vector)
    return xp.array(axes)


def _six_joints(q: Any, target: Any) -> Any:
    axes = _hand_axes(q, jnp)
    return jnp.append(_wrist(q, jnp) + _HAND * axes[0], axes) - target


def _hand_targets(count: int) -> np.ndarray:
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(count, 3, 2))).Q.mT
    return np.hstack([_targets(count) + _HAND * axes[:, 0], axes.reshape(count, 6)])


def _hand_poses(target: np.ndarray) -> np.ndarray:
    """Each pose of the arm, with the wrist bent either way."""
    poses = []
    for q in _arm_poses(target[:3] - _HAND * target[3:6]):
        way, thumb = (
            _turned(q[1] + q[2], 1, _turned(-q[0], 2, axis, np), np)
            for axis in target[3:].reshape(2, 3)
        )
        for side in (1, -1):
            bend = np.arctan2(side * np.hypot(way[1], way[2]), way[0])
            roll = np.arctan2(side * way[1], -side * way[2])
            own = _turned(-bend, 1, _turned(-roll, 0, thumb, np), np)
            poses.append([*q, roll, bend, np.arctan2(own[2], own[1])])
    return np.reshape(poses, (-1, 6))


FAMILIES = {
    "toggle switch": Family(toggle, [(0, 12), (0, 6)], False, _strengths, steady_states, 2000),
    "three joints": Family(
        lambda q, at: _wrist(q, jnp) - at, [_TURN] * 3, True, _targets, _arm_poses, 1000
    ),
    "six joints": Family(_six_joints, [_TURN] * 6, True, _hand_targets, _hand_poses, 1000),
}
