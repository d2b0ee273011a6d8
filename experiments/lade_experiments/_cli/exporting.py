"""`lade export`."""

import sys
from argparse import Namespace
from pathlib import Path

from tqdm import tqdm

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._reporting import ioh_format, labels
from lade_experiments._running import folder as folders
from lade_jax._for_experiments import write_atomically


def export(options: Namespace) -> None:
    """`lade export`."""
    out, data = options.ioh, problems.read_data(options.data)
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file. Give --ioh a folder.")
    paths = {path.resolve(): path for path in options.folders}.values()
    loaded = [folders.load(path) for path in paths]
    for folder in loaded:
        _check_runs(folder)
        _adopt_problems(folder, options.functions)
        if folder.experiment.official and not data:
            raise UserError(f"{folder.path} has the official instances. Add --data FOLDER.")
    settings = [
        (folder, setting)
        for folder in loaded
        for setting in sorted({run_id.setting for run_id in folder.records})
    ]
    datasets = ioh_format.datasets(settings, labels.of_settings(settings))
    _check_place(out, datasets)
    for dataset in tqdm(datasets, unit=" functions", leave=False, delay=1, disable=None):
        for path, text in ioh_format.files(dataset, data):
            (out / path).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(out / path, text)
    runs = sum(len(folder.records) for folder in loaded)
    print(f"Wrote {runs:,} run(s) of {len(settings):,} algorithm(s) to {out}.")


def _check_runs(folder: folders.Folder) -> None:
    finished, planned = len(folder.records), len(folder.experiment.run_ids())
    if not finished:
        raise UserError(f"{folder.path} has no finished run yet. Repeat the command that made it.")
    if finished < planned:
        print(
            f"lade: {folder.path} is unfinished: it has {finished:,} of {planned:,} runs.",
            file=sys.stderr,
        )


def _adopt_problems(folder: folders.Folder, named: str | None) -> None:
    """A folder is data, so its problems are imported only if the user names them too."""
    experiment = folder.experiment
    if not experiment.functions:
        return
    if experiment.functions != named:
        raise UserError(
            f"{folder.path} has problems of your own. Add --functions {experiment.functions}."
        )
    if problems.adopt(experiment.functions) != experiment.settings[0].problems or (
        experiment.with_functions(named).fingerprint != experiment.fingerprint
    ):
        raise UserError(
            f"--functions {named} has been edited since {folder.path} was made. Undo the edit."
        )


def _check_place(out: Path, datasets: list[ioh_format.Dataset]) -> None:
    """The same export may be repeated, but a reader would take in the remains of another."""
    planned = {out / dataset.index_path for dataset in datasets}
    planned |= {out / dataset.data_path(dim) for dataset in datasets for dim in dataset.runs}
    for path in out.rglob("*"):
        if path.is_file() and not path.name.startswith(".") and path not in planned:
            raise UserError(
                f"{out} holds other files, such as {path.name}. Give --ioh a new or empty folder."
            )
