"""Checkpoints: a search, and enough about its problem to refuse another's."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._files import npz_files
from lade_jax._files.npz_files import Format, Header
from lade_jax._problem.objective import Goal
from lade_jax._problem.variables import KINDS
from lade_jax._runs.run import Run
from lade_jax._search.engine import Engine
from lade_jax._search.search import Search
from lade_jax._storage import migration, recognition
from lade_jax._storage import searches as storage
from lade_jax._storage.schema import CHECKPOINT, config_record

_SECONDS_BETWEEN_SAVES = 2.0
_MOST_TIME_SAVING = 0.05
_MOST_NAMED = 5
SEED, _LIMITS = "seed or number of runs", "constraints or equations"
_DEFAULTS = "parameters at their defaults"


class Saver:
    """A file that is replaced as the work goes on, and that only the same call may resume."""

    save: Callable[..., None]

    def __init__(self, goal: Goal, fresh: list[Run], engine: Engine, options: Header) -> None:
        self._goal, self._fresh, self._engine, self._options = goal, fresh, engine, options
        self._path, self._due = Path(options["checkpoint"]), 0.0
        variables, task = goal.variables, fresh[0].task
        usual = engine.preset.defaults(len(task.space.box))
        params = {
            name: [np.asarray(getattr(run.task.params, name)).item() for run in fresh]
            for name in usual
        }
        self._call: Header = {
            "bounds": variables.bounds.tolist(),
            "direction": goal.sign,
            "budget": task.budget,
            SEED: engine.seeds.tolist(),
            **{name: np.flatnonzero(getattr(variables, name)).tolist() for name in KINDS},
            "names": list(variables.names),
            "x0": task.guesses.tolist(),
            _LIMITS: [str(limit) for limit in goal.limits.ravel()],
            "preset": engine.preset.name,
            "config": config_record(engine.config),
            "until": task.until,
            "prove": task.prover and task.prover.insists,
            "within": str(task.within),
            "target": str(task.target),
            **params,
            _DEFAULTS: [name for name in usual if set(params[name]) == {usual[name]}],
        }
        roots = {"objective": goal.function, "args": goal.args, "constraints": goal.constraints}
        self._fingerprint = Fingerprint(roots, engine.traced.objective if engine.traced else None)

    def save_if_due(self, state: Any) -> None:
        """Save every few seconds, or less often if saving is slow."""
        if (began := time.monotonic()) >= self._due:
            self.save(state)
            took = time.monotonic() - began
            self._due = began + max(_SECONDS_BETWEEN_SAVES, took / _MOST_TIME_SAVING)

    def _write(self, form: Format, header: Header, arrays: npz_files.Arrays) -> None:
        header |= {"problem": self._call, "fingerprint": self._fingerprint.parts()}
        npz_files.write(self._path, form, header, arrays)

    def _check_call(self, stored: Header) -> None:
        """Refuse another call's file.

        A call with no seed takes the stored one. A parameter that both calls left at its default
        may differ, as a release may change a default.
        """
        call = self._call
        if self._options["seed"] is None and len(stored[SEED]) == len(call[SEED]):
            call[SEED] = stored[SEED]
        stored = call | stored
        free = {_DEFAULTS, *set(call[_DEFAULTS]) & set(stored[_DEFAULTS])}
        names = [name for name in call if name not in free and stored[name] != call[name]]
        self._refuse_any(", ".join(names[:_MOST_NAMED]))

    def _check_functions(self, header: Header, witnesses: recognition.Witnesses) -> None:
        functions = "objective or args" + " or constraints" * bool(self._goal.constraints)
        self._refuse_any(recognition.difference(functions, header, self._fingerprint, witnesses))

    def _refuse_any(self, difference: str) -> None:
        if difference:
            raise ValueError(
                f"{self._path} belongs to another search: it differs in {difference}. "
                "Repeat the call that made it, or give another path."
            )


class Checkpoint(Saver):
    """The checkpoint file of one search."""

    def resume(self) -> Search:
        """The stored search, or a fresh one if there is no file yet."""
        fresh, engine = self._fresh, self._engine
        if not self._path.exists():
            self.save(search := Search(fresh, engine, keeps_log=True))  # a bad path fails at once
            return search
        header, arrays = npz_files.read(self._path, CHECKPOINT)
        is_old = header["version"] < 3
        self._check_call(self._old_call(header) if is_old else header["problem"])
        with npz_files.reading(self._path, CHECKPOINT):
            runs = (migration if is_old else storage).runs_in(header, arrays, fresh)
        if runs[0].spent:  # a file with no evaluations suits any function
            self._check_functions(header, recognition.witnesses_of(runs[0], self._evaluate))
        if is_old:
            return Search(runs, engine, keeps_log=True)
        return storage.restore(header, arrays, fresh, engine)

    def save(self, search: Search) -> None:
        """Replace the file."""
        self._write(CHECKPOINT, *storage.dump(search))

    def _evaluate(self, points: np.ndarray) -> np.ndarray:
        """Outside the budget."""
        traced = self._engine.traced
        return traced.outputs(points) if traced else np.array([*map(self._goal.check, points)])

    def _old_call(self, header: Header) -> Header:
        """In today's terms. Its seed and parameters steered another search, and do not matter."""
        blank: Header = {name: [] for name in (*KINDS, "names", "x0", _LIMITS)}
        stored = blank | header["problem"] | header.get("statement", {})
        limits = migration.limits_of(np.array(stored[_LIMITS], float).reshape(2, -1))
        stored[_LIMITS] = list(map(str, limits.ravel()))
        if len(stored[SEED]) == len(self._fresh):
            stored[SEED] = self._call[SEED]
        return stored
