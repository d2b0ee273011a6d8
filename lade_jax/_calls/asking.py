"""The work of an `Optimizer`: a search that is told its values, and its file."""

from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from lade_jax._calls.solving import set_up
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.parameters import Config, whole_number
from lade_jax._evaluation.fingerprint import Fingerprint
from lade_jax._files import npz_files
from lade_jax._problem.arguments import goal_of, options_of, our_settings
from lade_jax._problem.objective import BadReturnError, real_numbers
from lade_jax._problem.options import Options, SearchOptions
from lade_jax._problem.variables import Variables
from lade_jax._reporting.searches import report
from lade_jax._results.result import Result
from lade_jax._search.search import Search
from lade_jax._storage import migration, recognition
from lade_jax._storage import searches as storage
from lade_jax._storage.schema import CONFIG, OPTIMIZER, config_record

_MOST_RUNS = 64
# The objective is never called here, so any function stands for it.
_FROM_OUTSIDE = {"fun": float, "vectorized": True, "jit": False, "prove": False}


class AskTell:
    """`Optimizer` says what each method does."""

    def __init__(self, bounds: Any, maximize: bool, given: Any) -> None:
        options: Options = (
            options_of(SearchOptions, given, bounds=bounds, maximize=maximize) | _FROM_OUTSIDE
        )
        whole_number("runs", options["runs"], 1, _MOST_RUNS)
        self._goal = goal = goal_of(options)
        with our_settings():
            self._setup = fresh, engine = set_up(goal, options, None)
            self.search = Search([run.snapshot() for run in fresh], engine, keeps_log=True)
        self._fingerprint, self._has_asked = Fingerprint({"constraints": goal.constraints}), False
        call = {name: options[name] for name in ("runs", "budget", "until", "target")}
        self._header = {
            "variables": goal.variables.fields(),
            "maximize": goal.sign > 0,
            "preset": engine.preset.name,
            "config": config_record(engine.config),
            "call": dict(
                call, **options["params"], x0=goal.variables.decode(fresh[0].task.guesses)
            ),
        }

    def result(self) -> Result:
        return report(self._goal, self.search, None if self.search.is_done else "running")

    def ask(self) -> np.ndarray:
        self._has_asked = True
        nothing = self._setup.runs[0].first_x  # which gives the shape once the search is done
        asked = [request.points for request in self.search.ask(BLOCK).values()]
        return self._goal.variables.decode(np.vstack([nothing, *asked]))

    def tell(self, values: Any) -> None:
        search = self.search
        if search.is_done:
            raise ValueError("The search is done, and takes no more values. Read its result.")
        if not self._has_asked:
            raise ValueError("No points wait for values. Call ask() before each tell().")
        count = len(points := self.ask())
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
            outputs = self._goal.outputs_of(told, points)
            for number, request in search.ask(BLOCK).items():
                answer, outputs = np.split(outputs, [len(request.points)])
                search.tell(number, answer)
            self._has_asked = False
            try:
                search.go_on()
            except KeyboardInterrupt:  # It ends the search's generators, so the search is replayed.
                self.search = storage.restore(*storage.dump(search), *self._setup)
                raise

    def save(self, path: npz_files.PathLike) -> None:
        header, arrays = storage.dump(self.search)
        header.update(
            self._header, has_asked=self._has_asked, fingerprint=self._fingerprint.parts()
        )
        npz_files.write(path, OPTIMIZER, header, arrays | {"limits": self._goal.limits})

    @classmethod
    def load(cls, path: npz_files.PathLike, constraints: Any) -> Self:
        header, arrays = npz_files.read(path, OPTIMIZER)
        with npz_files.reading(path, OPTIMIZER):
            if is_old := header["version"] == 1:
                header["call"] = migration.optimizer_call(header, arrays)
                arrays["limits"] = migration.limits_of(arrays["limits"])
            variables = Variables.of(SimpleNamespace(**{"layout": ""} | header["variables"]))
            given = migration.without_retired(header["call"])
            sizes = {CONFIG[name]: size for name, size in header["config"].items()}
            given.update(preset=header["preset"], config=Config(**sizes))
            maximize, limits = header["maximize"], arrays["limits"]
        loaded = cls(variables, maximize, given | {"constraints": constraints})
        refusal = ValueError(
            f"{path} was saved with other constraints. Pass the same as constraints=."
        )
        if not np.array_equal(limits, loaded._goal.limits):
            raise refusal
        with our_settings():
            with npz_files.reading(path, OPTIMIZER):
                if is_old:
                    loaded.search = migration.optimizer_search(header, arrays, *loaded._setup)
                else:
                    loaded.search = storage.restore(header, arrays, *loaded._setup, BLOCK)
                loaded._has_asked = header["has_asked"]
            witnesses = recognition.witnesses_of(
                loaded.search.runs[0],
                lambda points: loaded._goal.outputs_of(
                    np.zeros(len(points)), variables.decode(points)
                ),
            )
            witnesses.stored[:, 0] = np.nan  # only the constraints can be evaluated here
            if recognition.difference("constraints", header, loaded._fingerprint, witnesses):
                raise refusal
        return loaded
