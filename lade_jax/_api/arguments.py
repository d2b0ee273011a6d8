"""From the arguments of `minimize` and `sweep` to a search."""

import secrets
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lade_jax._api.presets import default_params
from lade_jax._core.bounds import as_bounds
from lade_jax._core.parameters import MAX_BUDGET, whole_number
from lade_jax._core.records import Array
from lade_jax._driver.objective import Goal
from lade_jax._paper.parameters import Params


def make_goal(function: Any, bounds: Any, args: Any, sign: int, vectorized: bool) -> Goal:
    """Check the arguments that state the problem."""
    if not callable(function):
        raise TypeError(f"The objective is {function!r:.60}. Pass a function of a point.")
    args = args if isinstance(args, tuple) else (args,)
    return Goal(function, args, np.asarray(as_bounds(bounds)), sign, bool(vectorized))


def budget_for(budget: Any, dim: int) -> int:
    """The budget of each run: by default 50,000 for each variable, up to a million."""
    return (
        min(50_000 * dim, 10**6)
        if budget is None
        else whole_number("budget", budget, 1, MAX_BUDGET)
    )


def user_params(dim: int, preset: str, changes: dict[str, Any]) -> Params:
    """The parameters, with a tolerance that works at any scale unless an absolute one is given."""
    relative = 0.0 if "tolerance" in changes else 1e-7
    usual = {
        "tolerance": 0.0,
        "relative_tolerance": relative,
        "refine_to": 0.01,
        "refine_best": True,
    }
    params = default_params(dim, preset, **usual | changes)
    if several := [name for name, value in changes.items() if np.ndim(value)]:
        raise ValueError(f"{several[0]} must be one number. To try several, use lade_jax.sweep.")
    return params


def run_keys(seed: Any, runs: int) -> Array:
    """A key for each run, which does not depend on how many there are."""
    is_array = isinstance(seed, jax.Array | np.ndarray)
    if is_array and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key) and seed.shape == ():
        key = seed
    elif is_array and seed.dtype == np.uint32 and seed.shape == (2,):
        key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    else:
        seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
        key = jax.random.key(seed, impl="threefry2x32")
    return jax.vmap(jax.random.fold_in, (None, 0))(key, np.arange(runs, dtype=np.uint32))
