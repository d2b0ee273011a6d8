"""Driving a batch on a user's objective: progress, callbacks, checkpoints and Ctrl-C."""

import dataclasses
import secrets
import sys
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from lade_jax import _batch as batch
from lade_jax._archive import PathLike
from lade_jax._bounds import as_bounds
from lade_jax._checkpoint import Checkpoint
from lade_jax._host import HostStepper
from lade_jax._objective import Goal, Traced
from lade_jax._params import MAX_BUDGET, Config, Params, default_params, whole_number
from lade_jax._reporting import report
from lade_jax._result import Result
from lade_jax._state import Array, State

_CALLBACKS_AT_LEAST = 100
_QUIET_SECONDS = 2.0


@dataclasses.dataclass(frozen=True)
class Search:
    """A batch of runs, one for each key, on one goal."""

    goal: Goal
    traced: tuple[Traced, list[Any]] | None
    keys: Array
    params: Params
    budget: int
    config: Config

    def start(self) -> State:
        """The batch before its first evaluation, if there is memory for it."""
        box = self.goal.bounds[self.goal.free]
        config = self.config.fitted_to(len(box), self.params)
        return batch.start(box, self.keys, self.params, self.budget, config)

    def evaluate(self, x: np.ndarray) -> float:
        """One value, outside any run."""
        if self.traced:
            return float(jax.jit(self.traced[0])(x, self.traced[1]))
        return float(self.goal.call(x[None])[0])

    def finish(
        self,
        callback: Callable[[Result], Any] | None,
        checkpoint: PathLike | None,
        progress: bool | None,
    ) -> tuple[list[Any], str | None]:
        """Return each run's outcome, and "stopped" if the callback ended the batch early."""
        states, ending = self.start(), None
        store = None if checkpoint is None else Checkpoint(checkpoint, self.goal, states)
        states = store.resume(self.evaluate) if store else states
        host = None if self.traced else HostStepper(self.goal, states)
        advance = host or batch.stepper(*self.traced)  # type: ignore[misc]
        longest = self.budget // _CALLBACKS_AT_LEAST if callback else self.budget
        bar = _bar(self.budget * len(self.keys), batch.spent(states), progress)
        try:
            for states in batch.chunks(advance, states, longest):  # noqa: B020
                bar.update(batch.spent(states) - bar.n)
                if store:
                    store.save_if_due(states)
                stops = callback and callback(report(self.goal, batch.outcomes(states), "running"))
                if stops and not batch.is_finished(states):
                    ending = "stopped"
                    break
        except (Exception, KeyboardInterrupt) as error:
            self._keep(error, states, host, store)
            raise
        finally:
            bar.close()
        if store:
            store.save(states)
        return batch.outcomes(states), ending

    def _keep(
        self,
        error: BaseException,
        states: State,
        host: HostStepper | None,
        store: Checkpoint | None,
    ) -> None:
        """Hang what was found on the exception, and in the checkpoint."""
        ending = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        found = batch.outcomes(host.cut_short() if host else states)
        vars(error)["partial_result"] = report(self.goal, found, ending)
        error.add_note("lade_jax: what was found so far is in this exception's `partial_result`.")
        if store:
            try:
                store.save(host.states if host else states)
            except OSError as failure:
                error.add_note(f"lade_jax: the checkpoint could not be updated: {failure}")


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


def _bar(total: int, done: int, progress: bool | None) -> tqdm:
    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=done,
        unit=" evals",
        unit_scale=True,
        disable=not (is_watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
        leave=False,
    )
