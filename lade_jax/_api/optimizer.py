"""The search as `ask` and `tell`, for a loop of the user's own."""

import dataclasses
from types import SimpleNamespace
from typing import Any, Self, Unpack

import numpy as np

from lade_jax._api.signatures import spelled_out
from lade_jax._calls.solving import set_up
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.parameters import Config, whole_number
from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._files import npz_files
from lade_jax._files.npz_files import Header
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.objective import BadReturnError, real_numbers
from lade_jax._problem.options import SearchOptions
from lade_jax._problem.variables import Variables
from lade_jax._reporting.searches import report
from lade_jax._results.result import Result
from lade_jax._search.search import Search
from lade_jax._storage import migration, witnesses
from lade_jax._storage import searches as storage
from lade_jax._storage.schema import OPTIMIZER

_MOST_RUNS = 64
# The objective is never called here, so any function stands for it.
_FROM_OUTSIDE = {"fun": float, "vectorized": True, "jit": False, "prove": False}


class Optimizer:
    """`minimize(..., jit=False)` turned inside out: the same points, and the same result.

    The arguments are those of `minimize`. Constraints are called here, during `tell`. With several
    `runs`, each `ask` gives the points of all.

    Example:
        >>> import lade_jax
        >>> optimizer = lade_jax.Optimizer([(-2, 2)], until=2)
        >>> while not optimizer.done:
        ...     x = optimizer.ask()
        ...     optimizer.tell((x[:, 0] ** 2 - 1) ** 2)
        >>> sorted(optimizer.result.x[:, 0].round(6).tolist())
        [-1.0, 1.0]
    """

    @spelled_out()
    def __init__(
        self, bounds: Any, *, maximize: bool = False, **given: Unpack[SearchOptions]
    ) -> None:
        options = options_of(SearchOptions, given, bounds=bounds, maximize=maximize) | _FROM_OUTSIDE
        whole_number("runs", options["runs"], 1, _MOST_RUNS)
        self._goal = goal_of(options)
        with our_settings():
            self._setup = set_up(self._goal, options, None)
            fresh = [run.snapshot() for run in self._setup.runs]
            self._search, self._has_asked = Search(fresh, self._setup.engine, keeps_log=True), False
        self._fingerprint = Fingerprint({"constraints": self._goal.constraints})
        numbers: Any = {name: options[name] for name in ("runs", "budget", "until", "target")}
        numbers |= options["params"]
        self._call = {name: np.asarray(value).item() for name, value in numbers.items()}

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or `until` is met."""
        return self._search.is_done

    @property
    def result(self) -> Result:
        """What has been found from the values told so far. It is "running" until `done`."""
        return report(self._goal, self._search, None if self.done else "running")

    def ask(self) -> np.ndarray:
        """The next points, (n, D), up to 16 for each run; the same ones until they are told."""
        self._has_asked = True
        return self._points()

    def tell(self, values: Any) -> None:
        """Take the values of the points last asked, in order; NaN for one that failed."""
        count = len(points := self._points())
        if self.done:
            raise ValueError("The search is done, and takes no more values. Read its result.")
        if not self._has_asked:
            raise ValueError("No points wait for values. Call ask() before each tell().")
        try:
            told = real_numbers(values, count, "", "")
            if told.ndim > 1 and told.shape != (count, 1):
                raise BadReturnError
        except BadReturnError:
            raise BadReturnError(
                f"tell() got {values!r:.80}. Give it one real number for each of the {count} "
                "point(s) asked, with NaN for any that failed. Nothing was lost."
            ) from None
        with our_settings():
            outputs = self._goal.outputs_of(told.ravel(), points)
            for number, request in self._search.ask(BLOCK).items():
                own, outputs = np.split(outputs, [len(request.points)])
                self._search.tell(number, own)
            self._has_asked = False
            try:
                self._search.go_on()
            except KeyboardInterrupt:  # which ends its generators, so it is replayed
                self._search = storage.restore(*storage.dump(self._search), *self._setup)
                raise

    def save(self, path: npz_files.PathLike) -> None:
        """Write everything but the constraints' functions, atomically and with no pickle."""
        (header, arrays), variables = storage.dump(self._search), self._goal.variables
        runs, engine = self._setup
        header |= {
            "variables": {
                name: np.asarray(own).tolist() for name, own in variables.fields().items()
            },
            "maximize": self._goal.sign > 0,
            "preset": engine.preset.name,
            "config": dataclasses.asdict(engine.config),
            "has_asked": self._has_asked,
            "fingerprint": self._fingerprint.parts(),
            "call": self._call | {"x0": variables.decode(runs[0].task.guesses).tolist()},
        }
        npz_files.write(path, OPTIMIZER, header, arrays | {"limits": self._goal.limits})

    @classmethod
    def load(cls, path: npz_files.PathLike, *, constraints: Any = ()) -> Self:
        """Go on from what `save` wrote. Any `constraints` must be given again."""
        header, arrays = npz_files.read(path, OPTIMIZER)
        is_old = header["version"] == 1
        with npz_files.reading(path, OPTIMIZER):
            variables = Variables.of(SimpleNamespace(**{"layout": ""} | header["variables"]))
            stated = {name: header[name] for name in ("maximize", "preset")}
            stated |= (
                migration.optimizer_call(header, arrays)
                if is_old
                else migration.without_retired(header["call"])
            )
            stated["config"] = Config(**header["config"])
            limits = migration.limits_of(arrays["limits"]) if is_old else arrays["limits"]
        loaded = cls(variables, constraints=constraints, **stated)
        refusal = ValueError(
            f"{path} was saved with other constraints. Pass the same as constraints=."
        )
        if not np.array_equal(limits, loaded._goal.limits):
            raise refusal
        fresh, engine = loaded._setup
        with our_settings():
            with npz_files.reading(path, OPTIMIZER):
                if is_old:
                    runs = migration.runs_in(header, arrays, fresh)
                    owed = migration.asked_points(arrays, runs, engine)
                    loaded._search = Search(runs, engine, keeps_log=True, owed=owed)
                else:
                    loaded._search = storage.restore(header, arrays, fresh, engine, BLOCK)
            if not loaded._has_same_constraints(header):
                raise refusal
        loaded._has_asked = header["has_asked"]
        return loaded

    def _points(self) -> np.ndarray:
        asked = [request.points for request in self._search.ask(BLOCK).values()]
        return self._goal.variables.decode(np.vstack([self._setup.runs[0].first_x, *asked]))

    def _has_same_constraints(self, header: Header) -> bool:
        """By their values at the first points, and by their fingerprint."""
        run, goal = self._search.runs[0], self._goal
        x = goal.variables.decode(run.first_x)
        has_same_values = not len(x) or witnesses.agree(
            lambda: goal.outputs_of(np.zeros(len(x)), x)[:, 1:], run.first_outputs[:, 1:]
        )
        return has_same_values and not self._fingerprint.difference(header.get("fingerprint", {}))
