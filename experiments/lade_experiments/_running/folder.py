"""The folder of an experiment. It keeps every finished run, whatever happens to the command.

    experiment.json   what is run, with the names and fingerprints of a researcher's own code
    runs/*.json       finished runs, a file for each piece, each written whole or not at all

Everything else in it is derived from those two, and written again when the command ends.
"""

import contextlib
import dataclasses
import errno
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running.experiment import Experiment, RunId
from lade_experiments._running.fingerprints import Fingerprints, Parts
from lade_experiments._running.solving import Record
from lade_jax._for_experiments import write_atomically

FORMAT_VERSION = 4
# The fields of an experiment that each format adds. A folder has the first format that holds it.
_ADDED = {
    2: ["official"],
    3: ["algorithm", "functions", "fingerprint"],
    4: ["mechanisms", "budget", "first_run"],
}
_MANIFEST = "experiment.json"
_LOCK = ".lock"
_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP  # as on some network file systems


@dataclasses.dataclass
class Folder:
    """An experiment and its finished runs."""

    path: Path
    experiment: Experiment
    records: dict[RunId, Record] = dataclasses.field(default_factory=dict)
    environments: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    fingerprints: Parts = dataclasses.field(default_factory=dict)

    def add(self, solved: dict[str, Any]) -> None:
        """Store a solved piece."""
        first = solved["runs"][0]
        name = f"problem{first['problem']:03d}-setting{first['setting']:03d}-run{first['run']:03d}"
        (self.path / "runs").mkdir(exist_ok=True)
        write_json(self.path / "runs" / f"{name}.json", self.experiment, solved, indent=None)
        self.remember(solved)

    def remember(self, solved: dict[str, Any]) -> None:
        """Take note of a stored piece."""
        for record in solved["runs"]:
            self.records[RunId(record["problem"], record["setting"], record["run"])] = record
        if solved["environment"] not in self.environments:
            self.environments.append(solved["environment"])

    def describe(self, fingerprints: Parts) -> None:
        """Write the manifest, unless it is there and has these."""
        if is_one(self.path) and fingerprints == self.fingerprints:
            return
        fields = dataclasses.asdict(self.experiment)
        for version, names in _ADDED.items():
            for name in names * (version > _version(self.experiment)):
                del fields[name]
        manifest: dict[str, Any] = {"experiment": fields}
        if self.experiment.functions:
            manifest["problem_names"] = {n: problems.title(n) for n in problems.adopted()}
        if fingerprints:
            manifest["fingerprints"] = fingerprints
        write_json(self.path / _MANIFEST, self.experiment, manifest)
        self.fingerprints = fingerprints

    def runs_of(self, problem: int, setting: int) -> list[Record]:
        """The finished runs of one setting on one problem, in order."""
        ids = (RunId(problem, setting, run) for run in self.experiment.run_numbers)
        return [self.records[run_id] for run_id in ids if run_id in self.records]


def is_one(path: Path) -> bool:
    """Whether a path holds an experiment, and not just solutions."""
    return (path / _MANIFEST).is_file()


def load(path: Path) -> Folder:
    """Read a folder, finished or not."""
    if not is_one(path):
        raise UserError(f"{path} has no {_MANIFEST}. Name the --out folder of an experiment.")
    with _reading(path / _MANIFEST, "Restore it, or use another folder.") as manifest:
        folder = Folder(path, Experiment.from_json(manifest["experiment"]).migrated())
        folder.fingerprints = manifest.get("fingerprints", {})
    for file in sorted(path.glob("runs/problem*.json")):
        with _reading(file, "Delete it, and its runs will be made again.") as solved:
            folder.remember(solved)
    return folder


@contextlib.contextmanager
def claim(path: Path, experiment: Experiment, fingerprints: Fingerprints) -> Iterator[Folder]:
    """Become the one writer of a folder that is new, empty or holds this same experiment."""
    if path.exists() and not path.is_dir():
        raise UserError(f"{path} is a file. Give --out a folder.")
    path.mkdir(parents=True, exist_ok=True)
    if not is_one(path) and any(not entry.name.startswith(".") for entry in path.iterdir()):
        raise UserError(f"{path} holds other files. Give --out a new or empty folder.")
    try:
        # A soft lock would outlive a command that was killed on another node.
        lock: Any = filelock.FileLock(path / _LOCK, fallback_to_soft=False).acquire(blocking=False)
    except filelock.Timeout:
        raise UserError(f"Another command is writing to {path}. Wait, or change --out.") from None
    except (NotImplementedError, OSError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in _NO_LOCKS:
            raise
        print(f"lade: {path} cannot be locked, so run only one command on it.", file=sys.stderr)
        lock = contextlib.nullcontext()
    with lock:
        folder = load(path) if is_one(path) else Folder(path, experiment)
        if not folder.records and _has_same_code(folder.experiment, experiment):
            folder = Folder(path, experiment)  # its code may have failed for want of a --set
        if folder.experiment != experiment:
            raise UserError(
                f"{path} was made with other {_differences(folder.experiment, experiment)} "
                f"(see its {_MANIFEST}). Repeat that command, or give --out a new folder."
            )
        if folder.records and (difference := fingerprints.difference(folder.fingerprints)):
            raise UserError(
                f"{path} was made with other code or data: {difference}. "
                "Undo the edit, or give --out a new folder."
            )
        folder.describe(fingerprints.parts())
        try:
            yield folder
        finally:  # runs in this process have shown what is only the code's own state
            folder.describe(fingerprints.parts())


def write_json(
    path: Path, experiment: Experiment, data: dict[str, Any], indent: int | None = 1
) -> None:
    """Write `data` with the version of the format that `experiment` needs."""
    versioned = {"format_version": _version(experiment)} | data
    write_atomically(path, json.dumps(versioned, indent=indent) + "\n")


def _has_same_code(old: Experiment, new: Experiment) -> bool:
    specs = new.algorithm, new.mechanisms
    return any(specs) and specs == (old.algorithm, old.mechanisms)


def _version(experiment: Experiment) -> int:
    if experiment.mechanisms or experiment.budget or experiment.first_run > 1:
        return 4
    return 3 if experiment.algorithm or experiment.functions else 2 if experiment.is_tunable else 1


@contextlib.contextmanager
def _reading(file: Path, remedy: str) -> Iterator[dict[str, Any]]:
    try:
        data = json.loads(file.read_bytes())
        if data["format_version"] > FORMAT_VERSION:
            raise UserError(f"{file} was written by a later lade_jax. Upgrade to read it.")
        yield data
    except (ValueError, KeyError, TypeError):
        raise UserError(f"{file} is damaged. {remedy}") from None


def _differences(old: Experiment, new: Experiment) -> str:
    names = [name for name, value in vars(old).items() if value != getattr(new, name)]
    for name in ("preset", "algorithm", "mechanisms"):  # which rename the settings too
        if name in names:
            return name
    words = {"settings": "functions or parameters", "official": "instances (--data)"}
    words["fingerprint"] = "definitions of the problems"
    words["first_run"] = "runs"
    return " and ".join(dict.fromkeys(words.get(name, name) for name in names))
