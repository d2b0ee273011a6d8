"""Checking the arguments that the front doors share."""

import contextlib
import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state

from lade_jax._batching import forks
from lade_jax._core.engine import has_float64
from lade_jax._core.memory import MAX_RUNS
from lade_jax._core.parameters import MAX_BUDGET, MAX_PEAKS, whole_number
from lade_jax._problem.calling import first_manner
from lade_jax._problem.conditions import with_constraints, with_count
from lade_jax._problem.objective import Goal
from lade_jax._problem.options import DEFAULTS, Options, Parameters
from lade_jax._problem.presets import asks_for_lade, check_names, make_params
from lade_jax._problem.statement import read_variables
from lade_jax._problem.variables import Variables
from lade_jax._rules.settling import SETTLED

MAX_WORKERS = 1024

_SIGNS = {"maximize": 1, "roots": 0, "least_squares": -1}
_MOST_RESIDUALS = 10**9  # computed in a run of the default length


@contextlib.contextmanager
def usual_promotion() -> Iterator[None]:
    """JAX's default rules for mixing types and ranks, on which our own code relies."""
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


@contextlib.contextmanager
def our_settings() -> Iterator[None]:
    """JAX as the engine needs it, whatever the user has chosen; on this thread and for a while."""
    with (
        jax.enable_x64(),
        usual_promotion(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        yield


def _refuse_transformations() -> None:
    """The front doors return NumPy arrays of a length that depends on the objective."""
    with jax.core.eval_context():
        untransformed = get_opaque_trace_state()
    if get_opaque_trace_state() != untransformed:
        raise TypeError(
            "This cannot be called under jax.jit, vmap or grad. Use lade_jax.run or lade_jax.pure."
        )


def options_of(
    declared: type, given: Any, grid: Iterable[Options] = ({},), **others: Any
) -> Options:
    """The options `given` to a front door, with the defaults, and the door's `others`.

    It adds `variables`; `sign`, which is 0 for roots; `params`, the parameters among those given;
    `settings`, all the parameters for each entry of `grid`; and `wants_engine`.
    """
    names = [name for name in declared.__annotations__ if name not in Parameters.__annotations__]
    params = {name: value for name, value in given.items() if name not in names}
    check_names(params, also=[*names, *others])
    options = defaultdict(type(None), DEFAULTS | others | given)
    if not ((callback := options["callback"]) is None or callable(callback)):
        raise TypeError(f"callback is {callback!r:.60}. Pass a function of the result so far.")
    aims = [name for name in _SIGNS if options[name]]
    if len(aims) > 1:
        raise ValueError(f"{aims[0]} and {aims[1]} are both set. Choose one.")
    variables, preset = _variables_of(options), options["preset"]
    with our_settings():
        settings = [
            make_params(len(variables.free), preset, params | entry, for_search=True)
            for entry in grid
        ]
    if several := [name for name, value in params.items() if np.ndim(value)]:
        raise ValueError(f"{several[0]} must be one number. To try several, use lade_jax.sweep.")
    return options | {
        "variables": variables,
        "sign": _SIGNS[aims[0]] if aims else -1,
        "params": params,
        "settings": settings,
        "wants_engine": asks_for_lade(preset, params),
        "runs": whole_number("runs", options["runs"], 1, MAX_RUNS),
        "workers": _workers_of(options["workers"]),
    }


def _workers_of(workers: Any) -> Any:
    """None, a map-like callable or a number of processes; −1 is one for each core."""
    if workers is None or callable(workers):
        return workers
    if isinstance(workers, int) and workers == -1:
        from loky import cpu_count  # which heeds a container's quota; slow to import

        return cpu_count()
    return whole_number("workers (or -1, or a function like map)", workers, 1, MAX_WORKERS)


def target_of(target: Any, seeks_roots: bool) -> float:
    """The best value, if the caller knows it, or NaN."""
    if target is None:
        return np.nan
    if seeks_roots:
        raise ValueError("A root needs no target. Leave it out.")
    if not (_is_real(target) and np.isfinite(target)):
        raise ValueError(f"target must be a finite number, got {target!r:.60}.")
    return float(target)


def until_of(until: Any) -> int:
    """As a `Task` holds it."""
    if until is None or (isinstance(until, str) and until == "settled"):
        return SETTLED if until else 0
    return whole_number('until (or "settled")', until, 1, MAX_PEAKS)


def goal_of(options: Options, **fields: Any) -> Goal:
    """Check the options that state the problem. Call it under the user's own settings."""
    function, variables, sign = options["fun"], options["variables"], options["sign"]
    _refuse_transformations()
    if not callable(function):
        raise TypeError(f"The objective is {function!r:.60}. Pass a function of a point.")
    args = options["args"] if isinstance(options["args"], tuple) else (options["args"],)
    if not ((jac := options["jac"]) is None or isinstance(jac, bool) or callable(jac)):
        raise TypeError(f"jac is {jac!r:.60}. Pass a function, or True; for differences, nothing.")
    if variables.is_complex and (sign or jac):
        raise ValueError(
            "Complex bounds are for roots, without jac. Give each part a real variable."
        )
    if options["jit"] is not False and not (jac or options["workers"]):
        forks.check()  # before the first call of the function, which may itself use JAX
    manner = first_manner(has_float64())
    goal = Goal(
        function, args, variables, sign or -1, bool(options["vectorized"]), manner, jac, **fields
    )
    with our_settings():
        if not sign or options["least_squares"]:
            goal = with_count(goal, "residuals" if sign else "equations")
        return with_constraints(goal, options["constraints"], options["case_constraints"])


def _variables_of(options: Options) -> Variables:
    bounds, x0 = options["bounds"], options["x0"]
    if isinstance(bounds, Variables):  # those of a stored optimizer
        return bounds
    is_one_pair = np.size(getattr(bounds, "lb", ())) == np.size(getattr(bounds, "ub", ())) == 1
    if is_one_pair and np.ndim(x0):  # as in SciPy, it then holds for each variable of x0
        bounds = [(np.ravel(bounds.lb)[0], np.ravel(bounds.ub)[0])] * np.shape(x0)[-1]
    return read_variables(bounds, options["periodic"], options["log_scale"], options["integrality"])


def budget_of(budget: Any, dim: int, residuals: int = 0) -> int:
    """That of each run: by default 50,000 for each variable, up to a million; less for big data."""
    if budget is None:
        return min(50_000 * dim, 10**6, max(_MOST_RESIDUALS // (residuals + 1), 1000 * dim))
    return whole_number("budget", budget, 1, MAX_BUDGET)


def within_of(within: Any, seeks_roots: bool) -> float:
    """How far behind the best an optimum is still sought."""
    if within is None:
        return 0.0
    if seeks_roots:
        raise ValueError("Every root is sought in any case. Leave within out.")
    if not (_is_real(within) and within >= 0):
        raise ValueError(f"within must be a number from 0 to inf, got {within!r:.60}.")
    return float(within)


def _is_real(value: Any) -> bool:
    return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiu"


def run_seeds(seed: Any, runs: int) -> np.ndarray:
    """For each run, the two words of the key and its own number. Nothing is compiled for it."""
    is_array = isinstance(seed, jax.Array | np.ndarray)
    if is_array and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key) and seed.shape == ():
        words = np.resize(jax.random.key_data(seed), 2)
    elif is_array and seed.dtype == np.uint32 and seed.shape == (2,):
        words = np.asarray(seed)
    elif isinstance(seed, np.random.Generator | np.random.RandomState):
        words = np.frombuffer(seed.bytes(8), np.uint32)
    else:
        seed = secrets.randbits(63) if seed is None else whole_number("seed", seed, 0, 2**63 - 1)
        words = np.array(divmod(seed, 2**32))
    return np.array([[*words, run] for run in range(runs)], np.uint32)
