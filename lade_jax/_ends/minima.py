"""From starts to minima: descend, then make sure, and measure how well each is known."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lade_jax._ends import evolution, feasibility, stencil
from lade_jax._ends.sites import FAR, Sites, grain, values_at
from lade_jax._local import bfgs, gauss_newton, lattice, levenberg
from lade_jax._local.descent import descend
from lade_jax._local.lanes import change, choose, put, take
from lade_jax._local.requests import Asks, evaluate
from lade_jax._local.space import Space, excess

_NEAR_WALL = 1e-6  # of the typical length
_INWARD = np.array([1e-9, 1e-6, 1e-3])  # likewise
_STRAYED = 0.1  # likewise, from the feasible region
_PASSES, _CONSTRAINED_PASSES = 60, 3


class Minima(NamedTuple):
    """What examining some points has shown."""

    x: np.ndarray  # (L, D)
    outputs: np.ndarray  # (L, M)
    error: np.ndarray  # how far the true minimum's value may be
    jitter: np.ndarray
    spread: np.ndarray  # (L, D, D), columns that span where the true minimum may be
    tolerances: np.ndarray  # (L, M)
    is_rough: np.ndarray  # no quadratic fits
    is_feasible: np.ndarray
    has_converged: np.ndarray


def locate(
    space: Space,
    x: np.ndarray,
    scale: np.ndarray,
    steps: int,
    hessian: np.ndarray | None = None,
    shortcut: Callable[[Any], np.ndarray] | None = None,
) -> Asks[tuple[bfgs.Lanes, np.ndarray]]:
    """Descend as `descend` does. Lanes that end far from feasible have a merit of ∞."""

    def settle(x: np.ndarray, scale: np.ndarray) -> Asks[tuple[bfgs.Lanes, np.ndarray]]:
        lanes, _ = yield from _descend(space, bfgs.begin(space, x, scale, steps), None)
        violation = np.sum(abs(excess(lanes.outputs, space.limits)) / space.spread, axis=1)
        return lanes, np.column_stack(
            [violation * (lanes.merit == np.inf), lanes.merit.clip(max=1e308)]
        )

    if space.is_whole.any():
        return (yield from lattice.climb(space, settle, x, scale)), np.full(len(x), -1)
    return (yield from _descend(space, bfgs.begin(space, x, scale, steps, hessian), shortcut))


def _descend(space: Space, lanes: bfgs.Lanes, shortcut: Any) -> Asks[tuple[bfgs.Lanes, np.ndarray]]:
    if not space.has_conditions:
        return (yield from descend(space, gauss_newton if space.is_fit else bfgs, lanes, shortcut))
    restored, _ = yield from descend(space, levenberg, levenberg.begin(space, lanes.x, lanes.scale))
    lanes = lanes._replace(x=restored.x, trial=restored.x, outputs=restored.outputs)
    goes_on = feasibility.is_near(space, restored, 1e-6)
    bound_for = np.full(len(goes_on), -1)
    ended, bound_for[goes_on] = yield from descend(space, bfgs, take(lanes, goes_on), shortcut)
    # Where a constraint is level, it has no multiplier, and the merit leaves its violation out.
    has_strayed = ~feasibility.is_near(space, ended, _STRAYED)
    return put(lanes, goes_on, change(ended, has_strayed, merit=np.inf)), bound_for


def examine(
    space: Space, random: np.random.Generator, lanes: bfgs.Lanes, precision: evolution.Precision
) -> Asks[Minima]:
    """Converge ended lanes as far as the function allows, or at a kink as `precision` asks."""
    lanes = yield from _onto_walls(space, lanes)
    is_free = space.is_real & (space.walls[0] < lanes.x) & (lanes.x < space.walls[1])
    x, outputs = yield from _restore(space, lanes.x, lanes.outputs, lanes.multipliers, is_free)
    zeros, typical = np.zeros(len(x)), space.typical(x)
    sites = Sites(
        x=x,
        value=np.vecdot(outputs, lanes.multipliers),
        basis=_tangent_basis(space, lanes, is_free),
        multipliers=lanes.multipliers,
        penalties=0 * lanes.penalties,
        noise=zeros,
        bare_noise=zeros,
        jitter=zeros,
        is_smooth=zeros > 0,
        has_converged=zeros > 0,
    )
    passes = _CONSTRAINED_PASSES if space.has_conditions else _PASSES
    sites = yield from stencil.inspect(space, random, sites, passes)
    is_rough = ~sites.has_converged | (yield from _falls_inward(space, sites, is_free))
    if space.has_conditions:
        # The multipliers hold only where they were found. Elsewhere a descent must find new ones.
        has_left = np.any(abs(space.shortest(sites.x - x)) > 1e-4 * typical, axis=1)
        is_rough &= sites.has_converged | ~(sites.is_smooth | has_left)
        sites = sites._replace(has_converged=sites.has_converged & ~has_left)
        sites = _penalised(space, sites, is_rough, x, outputs)

    rough = take(sites, is_rough)
    steps = rough.basis * np.sqrt(stencil.RISE * rough.noise / 8)[:, None, None]
    # Directions in which the stencil was held need room too.
    is_held = np.any(abs(rough.basis).max(axis=1) == 0, axis=1)
    lengths = abs(steps).max(axis=2) + _NEAR_WALL * typical[is_rough]
    steps = choose(is_held, np.eye(x.shape[1]) * lengths[:, None], steps)
    evolved = yield from evolution.evolve(space, random, rough, steps, precision)
    sites = put(sites, is_rough, evolved)
    is_pressed = lanes.multipliers[:, 1:].any(axis=1)
    return (yield from _conclude(space, random, sites, is_rough, is_free, is_pressed))


def _conclude(
    space: Space,
    random: np.random.Generator,
    sites: Sites,
    is_rough: np.ndarray,
    is_free: Any,
    is_pressed: np.ndarray,
) -> Asks[Minima]:
    x, outputs, error = sites.x, sites.value[:, None], 2 * sites.noise
    most = np.full(len(x), np.inf)
    tolerances, is_feasible = 0 * sites.penalties, np.isfinite(sites.value)
    if space.has_conditions:
        is_free = choose(is_rough, space.is_real[None], is_free)
        x, outputs = yield from _restore(space, x, outputs, sites.multipliers, is_free)
        verdict = yield from feasibility.judge(space, random, x, outputs)
        x, outputs, tolerances = verdict.x, verdict.outputs, verdict.tolerances
        is_feasible = verdict.is_met & np.isfinite(outputs[:, 0])
        error = error + np.vecdot(abs(sites.multipliers[:, 1:]), tolerances[:, 1:])
        error += is_rough * abs(outputs[:, 0] - sites.value)
        # Where a constraint's gradient vanishes, its multiplier diverges, and that error with it.
        most = np.where(
            is_pressed, verdict.drift + 2 * space.resolution[0] * abs(outputs[:, 0]), most
        )
    spread, error = sites.basis * np.sqrt(2 * error)[:, None, None], np.fmin(error, most)
    return Minima(
        x, outputs, error, sites.jitter, spread, tolerances, is_rough, is_feasible,
        has_converged=sites.has_converged & is_feasible,
    )  # fmt: skip


def blur(space: Space, minima: Minima) -> np.ndarray:
    """How far the true minimum may be along each axis."""
    reach = np.sqrt(np.sum(minima.spread**2, axis=2)) + FAR * grain(space, minima.x)
    return np.minimum(reach, space.width) * space.is_real


def _onto_walls(space: Space, lanes: bfgs.Lanes) -> Asks[bfgs.Lanes]:
    """Where the slope vanishes at a wall, a descent only comes close."""
    x, (lower, upper) = lanes.x, space.walls
    near = _NEAR_WALL * space.typical(x) * space.is_real
    moved = np.where(x - lower < near, lower, np.where(upper - x < near, upper, x))
    outputs = yield from evaluate(space, moved, np.any(moved != x, axis=1))
    is_no_worse = outputs[:, 0] <= lanes.outputs[:, 0] + 2 * space.resolution[0] * abs(lanes.merit)
    if space.has_conditions:
        is_no_worse = np.isfinite(outputs).all(axis=1) & np.all(
            abs(moved - x) <= near / 1e3, axis=1
        )
    return change(lanes, is_no_worse, x=moved[is_no_worse], outputs=outputs[is_no_worse])


def _falls_inward(space: Space, sites: Sites, is_free: np.ndarray) -> Asks[np.ndarray]:
    """Whether a step off any wall is better."""
    inward = np.where(sites.x <= space.walls[0], 1, -1) * space.typical(sites.x)
    offsets = np.hstack([share * inward[:, None] * np.eye(len(space.box)) for share in _INWARD])
    is_on_wall = np.tile(space.is_real & ~is_free, len(_INWARD)) & sites.has_converged[:, None]
    if space.has_conditions:  # the subproblem has weighed the walls against the constraints
        is_on_wall &= ~sites.multipliers[:, 1:].any(axis=1, keepdims=True)
    values = yield from values_at(space, sites, offsets, is_on_wall)
    return values.min(axis=1) < sites.value - 2 * sites.noise


def _restore(
    space: Space, x: np.ndarray, outputs: np.ndarray, multipliers: np.ndarray, is_free: np.ndarray
) -> Asks[tuple[np.ndarray, np.ndarray]]:
    """Put points within the limits, and exactly on those that have a multiplier."""
    if not space.has_conditions:
        return x, outputs
    pressed = np.where(multipliers > 0, space.limits[1], space.limits[0])
    is_binding = (multipliers != 0) & np.isfinite(pressed)
    limits = np.where(is_binding[:, None], pressed[:, None], space.limits)
    lanes = levenberg.begin(space, x, space.typical(x) * is_free, limits=limits)
    lanes, _ = yield from descend(space, levenberg, lanes._replace(damping=1e-9 * lanes.damping))
    return lanes.x, lanes.outputs


def _tangent_basis(space: Space, lanes: bfgs.Lanes, is_free: np.ndarray) -> np.ndarray:
    """The axes of the learnt Hessian, along the walls and the constraints that bind."""
    identity = np.eye(len(space.box))
    is_sound = lanes.is_learnt & np.isfinite(lanes.hessian).all(axis=(1, 2))
    typical = space.typical(lanes.x)
    rise = abs(lanes.merit) + space.spread[0] * np.min(typical / space.width, axis=1) ** 2
    guess = identity * (rise[:, None] / typical**2)[:, None]
    hessian = choose(is_sound, lanes.hessian, guess)
    lengths = np.linalg.diagonal(hessian) ** -0.5 * is_free
    balanced = np.nan_to_num(hessian * lengths[:, :, None] * lengths[:, None, :], posinf=0)
    # Stiffer than any other, so that the variables that are held come last.
    curvatures, turn = np.linalg.eigh(balanced + 4 * len(identity) * identity * ~is_free[:, None])
    is_kept = np.arange(len(identity)) < is_free.sum(axis=1, keepdims=True)
    basis = lengths[..., None] * turn * (is_kept / np.maximum(curvatures, 1e-14) ** 0.5)[:, None]
    if not space.has_conditions:
        return basis
    is_binding = (lanes.multipliers != 0) | (space.limits[0] == space.limits[1])
    normals = (lanes.jacobian * is_binding[..., None])[:, 1:] @ basis
    normals = np.nan_to_num(normals / np.linalg.norm(normals, axis=2, keepdims=True))
    _, sizes, turn = np.linalg.svd(np.hstack([normals, identity * ~is_kept[:, None]]), False)
    return basis @ turn.mT * (sizes < 1e-7)[:, None]


def _penalised(
    space: Space, sites: Sites, lanes: np.ndarray, x: np.ndarray, outputs: np.ndarray
) -> Sites:
    """These lanes back at their feasible points, with an exact penalty as their value."""
    weights = np.where(
        sites.multipliers != 0, abs(sites.multipliers), space.spread[0] / space.spread
    )
    penalties = 4 * weights
    value = outputs[:, 0] + np.vecdot(penalties, abs(excess(outputs, space.limits)))
    only_objective = np.arange(outputs.shape[1]) == 0
    return change(
        sites,
        lanes,
        x=x[lanes],
        value=value[lanes],
        multipliers=only_objective,
        penalties=penalties[lanes],
    )
