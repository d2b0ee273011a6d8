"""The files derived from an experiment's finished runs."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from lade_experiments import _problems as problems
from lade_experiments._problems import ACCURACIES
from lade_experiments._running.experiment import RunId
from lade_experiments._running.folder import Folder, write_json
from lade_experiments._running.solving import Record, events_of
from lade_experiments._scoring import competition, point_files, robust
from lade_experiments._scoring.scores import RunScore, summarise
from lade_jax._for_experiments import write_atomically

Row = dict[str, Any]


def write_outputs(folder: Folder) -> None:
    """Write every run's solutions, and `results.json`."""
    for run_id, record in folder.records.items():
        file, text = _solutions(folder, run_id, record)
        if not (file.is_file() and file.read_bytes() == text.encode()):
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(file, text)
    experiment = folder.experiment
    summary = {
        "kind": experiment.kind,
        "method": experiment.method,
        "preset": experiment.preset,
        **({"algorithm": experiment.algorithm} if experiment.algorithm else {}),
        **({"budget": experiment.budget} if experiment.budget else {}),
        "seed": experiment.seed,
        "runs": experiment.runs,
        "environments": folder.environments,
        **(
            {"suite": problems.TUNABLE, "official": experiment.official}
            if experiment.is_tunable
            else {"accuracies": ACCURACIES}
        ),
        "results": [row | {"parameters": _parameters(folder, row)} for row in rows(folder)],
    }
    write_json(folder.path / "results.json", experiment, summary)


def solutions_folder(folder: Folder, setting: int) -> Path:
    """Where a setting's files in the competition's format go."""
    experiment, root = folder.experiment, folder.path / "solutions"
    return root if experiment.kind == "bench" else root / experiment.settings[setting].name


def rows(folder: Folder) -> list[Row]:
    """The scores of each setting on each problem that has finished runs."""
    summaries = []
    for index, setting in enumerate(folder.experiment.settings):
        for number in setting.problems:
            if records := folder.runs_of(number, index):
                row = {"setting": setting.name} | _scores(
                    number, [each["score"] for each in records]
                )
                for name in ("evaluations", "idle_ticks", "dropped_peaks", "dropped_optima"):
                    row[name] = sum(record[name] for record in records)
                if "verdicts" in records[0]:
                    counts = [record["verdicts"] for record in records]
                    row["verdicts"] = {key: sum(each[key] for each in counts) for key in counts[0]}
                summaries.append(row)
    return summaries


def _solutions(folder: Folder, run_id: RunId, record: Record) -> tuple[Path, str]:
    place = solutions_folder(folder, run_id.setting)
    if not folder.experiment.is_tunable:
        return place / competition.file_name(*run_id[::2]), competition.render(events_of(record))
    place /= point_files.run_folder(run_id.run) if folder.experiment.runs > 1 else ""
    points = ((row["x"], row["value"]) for row in record["optima"])
    return place / point_files.file_name(run_id.problem), point_files.render(points)


def _scores(number: int, stored: list[dict[str, Any]]) -> Row:
    if problems.is_tunable(number):
        return robust.summarise(number, [robust.RobustScore(**score) for score in stored])
    scores = [RunScore(**score) for score in stored]
    found = [score.found[-1] for score in scores]
    return {"problem": number, **summarise(problems.get(number), scores), "found": found}


def _parameters(folder: Folder, row: Row) -> dict[str, Any]:
    index = [setting.name for setting in folder.experiment.settings].index(row["setting"])
    if folder.experiment.algorithm:
        return folder.experiment.settings[index].changes
    params = folder.experiment.params(index, problems.dim(row["problem"]))
    return {name: np.asarray(value).item() for name, value in dataclasses.asdict(params).items()}
