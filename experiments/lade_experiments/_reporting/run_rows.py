"""A folder's records as flat rows. They need no problem or method of the researcher's own."""

import itertools
import json
from statistics import fmean
from typing import Any

import numpy as np

import lade_jax
from lade_experiments import _problems as problems
from lade_experiments._problems import ACCURACIES
from lade_experiments._running import outputs
from lade_experiments._running.experiment import RunId
from lade_experiments._running.folder import Folder
from lade_experiments._running.outputs import Row
from lade_experiments._running.solving import Record


def of_runs(folder: Folder, level: int) -> list[Row]:
    """By problem, setting and run, with the scores at `ACCURACIES[level]`."""
    experiment, rows = folder.experiment, []
    # The manifest still has the retired parameters, which a loaded experiment drops.
    changes = [setting["changes"] for setting in _manifest(folder)["experiment"]["settings"]]
    names = problem_names(folder)
    varied = list(dict.fromkeys(name for changed in changes for name in changed))
    for number, run_ids in _by_problem(folder).items():
        records = [folder.records[run_id] for run_id in run_ids]
        about = _about(folder, number, records, names.get(number))
        defaults = _defaults(folder, varied, about["dim"])
        for run_id, record in zip(run_ids, records, strict=True):
            head = {
                "method": experiment.method,
                "setting": experiment.settings[run_id.setting].name,
            }
            head |= about
            tail = {
                "seed": experiment.seed,
                "run": run_id.run,
                "evaluations": record["evaluations"],
                "reported": len(record["optima"]),
                **_scores(number, record, about.get("optima"), level),
            }
            parameters = {
                f"parameter_{name}" if name in head or name in tail else name: value
                for name, value in (defaults | changes[run_id.setting]).items()
            }
            rows.append(head | parameters | tail)
    return rows


def of_problems(folder: Folder) -> list[Row]:
    """What a comparison needs of a folder that holds the runs of one setting."""
    if folder.experiment.is_tunable:
        return outputs.rows(folder)
    rows = []
    for number, run_ids in _by_problem(folder).items():
        records = [folder.records[run_id] for run_id in run_ids]
        known = _about(folder, number, records, None)["optima"]
        found = np.array([record["score"]["found"] for record in records])
        ratios = [fmean(counts) / (known or 1) for counts in found.T.tolist()]
        rows.append(
            {"problem": number, "runs": len(found), "found": found[:, -1].tolist(), "pr": ratios}
        )
    return rows


def problem_names(folder: Folder) -> dict[int, str]:
    """Those of a researcher's own problems, which the folders of earlier releases lack."""
    return {int(n): name for n, name in _manifest(folder).get("problem_names", {}).items()}


def _by_problem(folder: Folder) -> dict[int, list[RunId]]:
    groups = itertools.groupby(sorted(folder.records), lambda run_id: run_id.problem)
    return {number: list(run_ids) for number, run_ids in groups}


def _about(folder: Folder, number: int, records: list[Record], name: str | None) -> Row:
    """The columns that describe a problem. `name` is for a researcher's own."""
    if problems.is_tunable(number):
        place = problems.Tunable.of(number)._asdict()
        return {"problem": number, **place, "official": folder.experiment.official}
    if not folder.experiment.functions:
        task = problems.get(number)
        return {"problem": number, "name": task.name, "dim": task.dim, "optima": len(task.optima)}
    dim = next((len(point["x"]) for record in records for point in record["optima"]), None)
    return {"problem": number, "name": name, "dim": dim, "optima": _known_optima(records)}


def _known_optima(records: list[Record]) -> int | None:
    """Of a researcher's own problem, from any run's F1 = 2 found / (known + reported)."""
    for record in records:
        if found := record["score"]["found"][0]:
            return round(2 * found / record["score"]["static_f1"][0]) - len(record["optima"])
    return None


def _scores(number: int, record: Record, known: int | None, level: int) -> Row:
    score = record["score"]
    if problems.is_tunable(number):
        return score
    found = score["found"][level]
    return {
        "accuracy": ACCURACIES[level],
        "found": found,
        "pr": found / (known or 1),  # it is unknown only if no run found any
        "sr": float(found == known),
        "static_f1": score["static_f1"][level],
        "dynamic_f1": score["dynamic_f1"][level],
    }


def _manifest(folder: Folder) -> dict[str, Any]:
    return json.loads((folder.path / "experiment.json").read_bytes())


def _defaults(folder: Folder, names: list[str], dim: int | None) -> dict[str, Any]:
    """For the settings that leave these parameters alone; None where the preset has none."""
    if folder.experiment.algorithm or not (names and dim):
        return dict.fromkeys(names)
    params = vars(lade_jax.default_params(dim, folder.experiment.preset))
    return {name: np.asarray(params.get(name)).item() for name in names}
