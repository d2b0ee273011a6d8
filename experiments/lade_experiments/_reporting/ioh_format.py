"""The files of IOHanalyzer. A run's value, to be maximised, is the optima that it has so far.

An algorithm has a JSON file for each function, which lists its runs by dimension, and a file of
lines `evaluations raw_y` for each of those dimensions.
"""

import json
import re
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._running.folder import Folder
from lade_experiments._running.solving import Record, events_of
from lade_experiments._scoring import robust
from lade_experiments._scoring.scores import found_over_time
from lade_functions import OfficialData

_COLUMNS = ["evaluations", "raw_y"]
_LONGEST_NAME = 60  # characters of a label in a folder's name


class Dataset(NamedTuple):
    """The runs of one setting on one function, by dimension."""

    folder: Folder
    setting: int
    label: str
    home: PurePosixPath
    function: int
    runs: dict[int, list[Record]]

    @property
    def index_path(self) -> PurePosixPath:
        """Of the JSON file."""
        return self.home / f"IOHprofiler_f{self.function}.json"

    def data_path(self, dim: int) -> PurePosixPath:
        """Of the lines of one dimension."""
        return self.home / f"data_f{self.function}" / f"IOHprofiler_f{self.function}_DIM{dim}.dat"


def datasets(settings: Sequence[tuple[Folder, int]], labels: Sequence[str]) -> list[Dataset]:
    """Each setting is an algorithm, with a subfolder of its own."""
    found = []
    for place, ((folder, setting), label) in enumerate(zip(settings, labels, strict=True), start=1):
        readable = re.sub(r"[^\w.=+-]+", "_", label, flags=re.ASCII)[:_LONGEST_NAME].strip("_.")
        home = PurePosixPath(f"{place:03d}-{readable}")
        functions: dict[int, dict[int, list[Record]]] = {}
        for number in folder.experiment.settings[setting].problems:
            if records := folder.runs_of(number, setting):
                by_dim = functions.setdefault(_function_and_instance(number)[0], {})
                by_dim.setdefault(problems.dim(number), []).extend(records)
        found += [Dataset(folder, setting, label, home, *item) for item in functions.items()]
    return found


def files(dataset: Dataset, data: OfficialData | None) -> Iterator[tuple[PurePosixPath, str]]:
    """Paths and their text. The JSON file comes last, as a reader needs all that it lists."""
    scenarios = []
    for dim, records in dataset.runs.items():
        lines, runs = [], []
        for record in records:
            curve = _curve(record, data if dataset.folder.experiment.official else None)
            lines += [" ".join(_COLUMNS), *(f"{at} {value:.10f}" for at, value in curve.items())]
            runs.append(_run(record, curve))
        path = dataset.data_path(dim)
        yield path, "\n".join(lines) + "\n"
        scenarios.append(
            {"dimension": dim, "path": str(path.relative_to(dataset.home)), "runs": runs}
        )
    yield dataset.index_path, json.dumps(_header(dataset) | {"scenarios": scenarios}) + "\n"


def _function_and_instance(number: int) -> tuple[int, int]:
    if not problems.is_tunable(number):
        return number, 1
    place = problems.Tunable.of(number)
    return place.pid, place.instance


def _curve(record: Record, data: OfficialData | None) -> dict[int, float]:
    """The value at evaluation 1, by which readers tell runs apart, at each change, and last."""
    number, events = record["problem"], events_of(record)
    events.sort(key=lambda event: event.evaluations)
    dates = [event.evaluations for event in events]
    times = np.unique(np.maximum([1, *dates, record["evaluations"]], 1))
    if problems.is_tunable(number):
        task = problems.get_tunable(number, data)
        points = np.reshape([event.x for event in events], (-1, task.dim))
        credit = robust.credit_so_far(task, points, np.array([event.fitness for event in events]))
        values = credit[np.searchsorted(dates, times, side="right")]
    else:
        values = found_over_time(problems.get(number), events, times).astype(float)
    is_kept = np.diff(values, prepend=np.nan) != 0
    is_kept[-1] = True
    return dict(zip(times[is_kept].tolist(), values[is_kept].tolist(), strict=True))


def _run(record: Record, curve: dict[int, float]) -> dict[str, Any]:
    """Its entry in the JSON file. The best point is the one that completed its best value."""
    best_at = max(curve, key=curve.__getitem__)
    points = {point["evaluation"]: point["x"] for point in record["optima"]}
    return {
        "instance": _function_and_instance(record["problem"])[1],
        "evals": max(curve),
        "best": {"evals": best_at, "y": curve[best_at], "x": points.get(best_at, [])},
    }


def _header(dataset: Dataset) -> dict[str, Any]:
    experiment, function = dataset.folder.experiment, dataset.function
    if experiment.is_tunable:
        suite = problems.TUNABLE + "-unofficial" * (not experiment.official)
        name = f"problem {function}"
    else:
        suites = (suite for suite, numbers in problems.SUITES.items() if function in numbers)
        suite, name = next(suites, experiment.functions), problems.get(function).name
    # iohinspector runs an attribute's value as Python, so nothing but a number may go there.
    attributes = [
        {parameter: repr(value)}
        for parameter, value in experiment.settings[dataset.setting].changes.items()
        if isinstance(value, int | float)
    ]
    return {
        "version": f"lade-jax {metadata.version('lade-jax')}",
        "suite": suite,
        "function_id": function,
        "function_name": name,
        "maximization": True,
        "algorithm": {"name": dataset.label, "info": f"seed {experiment.seed}"},
        "attributes": _COLUMNS,
        **({"experiment_attributes": attributes} if attributes else {}),
    }
