"""Checkpoints: a search, and enough about its problem to refuse another's."""

import abc
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lade_jax._files import npz_files
from lade_jax._paper.parameters import Params
from lade_jax._problem.objective import Goal
from lade_jax._search import migration, storage, witnesses
from lade_jax._search.engine import Engine
from lade_jax._search.run import Run
from lade_jax._search.search import Search

FORMAT_VERSION = 4
_SECONDS_BETWEEN_SAVES = 2.0
_MOST_TIME_SAVING = 0.05
_FLAGS = "periodic", "log_scale", "integrality"
SEED, _LIMITS = "seed or number of runs", "constraints or equations"
_DEFAULTS = "parameters at their defaults"


def describe(goal: Goal, fresh: list[Run], engine: Engine) -> dict[str, Any]:
    """The call, as a checkpoint stores it."""
    variables, task = goal.variables, fresh[0].task
    usual = engine.preset.defaults(len(task.space.box))
    params = {n: [np.asarray(getattr(run.task.params, n)).item() for run in fresh] for n in usual}
    return {
        "bounds": variables.bounds.tolist(),
        "direction": goal.sign,
        "budget": task.budget,
        SEED: engine.seeds.tolist(),
        **{name: np.flatnonzero(getattr(variables, name)).tolist() for name in _FLAGS},
        "names": list(variables.names),
        "x0": task.guesses.tolist(),
        _LIMITS: [str(limit) for limit in goal.limits.ravel()],
        "preset": engine.preset.name,
        "config": dataclasses.asdict(engine.config),
        "until": task.until,
        "prove": task.prover and task.prover.insists,
        "within": str(task.within),
        "target": str(task.target),
        **params,
        _DEFAULTS: [name for name, own in params.items() if set(own) == {usual[name]}],
    }


def compare(stored: dict[str, Any], problem: dict[str, Any]) -> list[str]:
    """What differs between a stored call and this one. A release may change a default."""
    free = {_DEFAULTS, *set(problem[_DEFAULTS]) & set(stored.get(_DEFAULTS, problem[_DEFAULTS]))}
    return [key for key, own in problem.items() if key not in free and stored.get(key, own) != own]


def refuse(path: Path, differences: list[str]) -> None:
    """If there are any between the stored call and this one."""
    if differences:
        raise ValueError(
            f"{path} belongs to another search: it differs in "
            f"{', '.join(differences[:5])}. Repeat the call that made it, or give another path."
        )


class Saver(abc.ABC):
    """A file that is replaced as the work goes on."""

    def __init__(self, path: npz_files.PathLike) -> None:
        self._path, self._due = Path(path), 0.0

    def save_if_due(self, *state: Any) -> None:
        """Save every few seconds, or less often if saving is slow."""
        if time.monotonic() >= self._due:
            self.save(*state)

    def save(self, *state: Any) -> None:
        """Replace the file."""
        began = time.monotonic()
        self._write(*state)
        took = time.monotonic() - began
        self._due = began + max(_SECONDS_BETWEEN_SAVES, took / _MOST_TIME_SAVING)

    @abc.abstractmethod
    def _write(self, *state: Any) -> None: ...


class Checkpoint(Saver):
    """The checkpoint file of one search. If it `takes_any_seed`, the stored one holds."""

    def __init__(
        self,
        path: npz_files.PathLike,
        goal: Goal,
        fresh: list[Run],
        engine: Engine,
        takes_any_seed: bool,
    ) -> None:
        super().__init__(path)
        self._fresh, self._engine, self._takes_any_seed = fresh, engine, takes_any_seed
        self._problem = describe(goal, fresh, engine)

    def resume(self, evaluate: Callable[[np.ndarray], np.ndarray]) -> Search:
        """The stored search, or a fresh one if there is no file yet.

        `evaluate` gives the outputs at some stored points, outside the budget.
        """
        if not self._path.exists():
            self.save(search := Search(self._fresh, self._engine, keeps_log=True))
            self._due = 0.0  # that was so that a path that cannot be written fails at once
            return search
        header, arrays = npz_files.read(self._path, "checkpoint", FORMAT_VERSION)
        is_old = header["version"] < 3
        with npz_files.reading(self._path, "checkpoint"):
            stored = self._old_problem(header, arrays) if is_old else header["problem"]
            if self._takes_any_seed and len(stored[SEED]) == len(self._fresh):
                self._problem[SEED] = stored[SEED] = self._problem[SEED] if is_old else stored[SEED]
            differences = compare(stored, self._problem)
            if not differences and is_old:
                runs = migration.runs_in(header, arrays, self._fresh)
            elif not differences:
                runs = storage.runs_in("now", header, arrays, self._fresh)
        if not (differences or witnesses.agree(runs, evaluate)):
            differences = ["objective or args" + " or constraints" * bool(self._problem[_LIMITS])]
        refuse(self._path, differences)
        if is_old:
            return Search(runs, self._engine, keeps_log=True)
        return storage.restore(header, arrays, self._fresh, self._engine)

    def _write(self, search: Search) -> None:  # type: ignore[override]
        header, arrays = storage.dump(search)
        header["problem"] = self._problem
        npz_files.write(self._path, "checkpoint", FORMAT_VERSION, header, arrays)

    def _old_problem(self, header: dict[str, Any], arrays: npz_files.Arrays) -> dict[str, Any]:
        """In today's terms. Of the parameters, only the paper's are held."""
        blank: dict[str, Any] = {name: [] for name in (*_FLAGS, "names", "x0", _LIMITS)}
        stored = blank | header["problem"] | header.get("statement", {})
        limits = migration.limits_of(np.array(stored[_LIMITS], float).reshape(2, -1))
        stored[_LIMITS], stored["preset"] = (
            list(map(str, limits.ravel())),
            migration.preset_of(arrays),
        )
        if stored[SEED] == migration.streams(self._engine, arrays["bounds"].shape[1]):
            stored[SEED] = self._problem[SEED]
        for field in dataclasses.fields(Params):
            if f"params.{field.name}" in arrays:
                stored[field.name] = arrays[f"params.{field.name}"].tolist()
        former = migration.former_defaults(stored["preset"], arrays["bounds"].shape[1])
        stored[_DEFAULTS] = [n for n, own in former.items() if set(stored.get(n, ())) == {own}]
        return stored
