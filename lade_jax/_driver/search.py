"""Driving a batch on a user's objective: progress, callbacks, checkpoints and Ctrl-C."""

import dataclasses
import sys
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from lade_jax._core.engine import Preset
from lade_jax._core.parameters import Config
from lade_jax._core.records import Array
from lade_jax._core.state import State
from lade_jax._driver import batches
from lade_jax._driver.checkpoint import Checkpoint
from lade_jax._driver.npz_files import PathLike
from lade_jax._driver.objective import Goal, Traced
from lade_jax._driver.python_objective import PythonStepper

Report = Callable[[list[Any], str], Any]  # the runs' outcomes and a status → what the user gets

_CALLBACKS_AT_LEAST = 100
_QUIET_SECONDS = 2.0


@dataclasses.dataclass(frozen=True)
class Search:
    """A batch of runs, one for each key, on one goal."""

    preset: Preset
    goal: Goal
    traced: tuple[Traced, list[Any]] | None
    keys: Array
    params: Any
    budget: int
    config: Config

    def start(self) -> State:
        """The batch before its first evaluation, if there is memory for it."""
        box = self.goal.bounds[self.goal.free]
        config = self.config.fitted_to(len(box), self.params)
        return batches.start(self.preset, box, self.keys, self.params, self.budget, config)

    def evaluate(self, x: np.ndarray) -> float:
        """One value, outside any run."""
        if self.traced:
            return float(jax.jit(self.traced[0])(x, self.traced[1]))
        return float(self.goal.call(x[None])[0])

    def finish(
        self,
        report: Report,
        callback: Callable[[Any], Any] | None,
        checkpoint: PathLike | None,
        progress: bool | None,
    ) -> tuple[list[Any], str | None]:
        """Return each run's outcome, and "stopped" if the callback ended the batch early."""
        states, ending = self.start(), None
        store = None if checkpoint is None else Checkpoint(checkpoint, self.goal, states)
        states = store.resume(self.evaluate) if store else states
        host = None if self.traced else PythonStepper(self.preset, self.goal, states)
        advance = host or batches.stepper(self.preset, *self.traced)  # type: ignore[misc]
        longest = self.budget // _CALLBACKS_AT_LEAST if callback else self.budget
        bar = _bar(self.budget * len(self.keys), batches.spent(states), progress)
        try:
            for states in batches.chunks(advance, states, longest):  # noqa: B020
                bar.update(batches.spent(states) - bar.n)
                if store:
                    store.save_if_due(states)
                stops = callback and callback(report(batches.outcomes(states), "running"))
                if stops and not batches.is_finished(states):
                    ending = "stopped"
                    break
        except (Exception, KeyboardInterrupt) as error:
            self._keep(report, error, states, host, store)
            raise
        finally:
            bar.close()
        if store:
            store.save(states)
        return batches.outcomes(states), ending

    def _keep(
        self,
        report: Report,
        error: BaseException,
        states: State,
        host: PythonStepper | None,
        store: Checkpoint | None,
    ) -> None:
        """Hang what was found on the exception, and in the checkpoint."""
        ending = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        found = batches.outcomes(host.cut_short() if host else states)
        vars(error)["partial_result"] = report(found, ending)
        error.add_note("lade_jax: what was found so far is in this exception's `partial_result`.")
        if store:
            try:
                store.save(host.states if host else states)
            except OSError as failure:
                error.add_note(f"lade_jax: the checkpoint could not be updated: {failure}")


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
