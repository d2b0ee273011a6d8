"""The best setting of a sweep and the default, run again with a seed that did not choose it.

They are two ordinary experiments, `best` and `default`, in a subfolder of the sweep. So they resume
like any other, and the default may be another method.
"""

import dataclasses
import inspect
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import jax

from lade_experiments import _problems as problems
from lade_experiments._running import folder as folders
from lade_experiments._running import own_algorithm, variants
from lade_experiments._running.experiment import Experiment, Setting
from lade_jax._for_experiments import write_atomically

_PREFIX = "confirmation-"
_NOTE = "best-is-default.txt"
_SEED_STEP = 1_000_000  # far from the seeds that a tuner's next batches are likely to have


class Confirmation(NamedTuple):
    """Each field is named as its subfolder is."""

    best: folders.Folder
    default: folders.Folder


def place(sweep: Path, runs: int) -> Path:
    """Each number of runs has a folder of its own, so that one may ask for more later."""
    return sweep / f"{_PREFIX}{runs}"


def plan(
    sweep: Experiment, best: Setting, swept: Collection[str], runs: int
) -> dict[str, Experiment]:
    """The two experiments, by the names of their subfolders."""
    seed = (sweep.seed + _SEED_STEP) % 2**63
    fresh = dataclasses.replace(
        sweep, kind="bench", settings=(best,), runs=runs, first_run=1, seed=seed
    )
    default, changes = fresh, {n: value for n, value in best.changes.items() if n not in swept}
    # A method cannot run without a number that has no default, so plain LADE stands in for it.
    if sweep.algorithm:
        declared = keywords(sweep.algorithm)
        if any(declared[name].default is inspect.Parameter.empty for name in swept):
            default, changes = dataclasses.replace(fresh, algorithm=""), {}
    elif sweep.mechanisms and variants.own_numbers(dict.fromkeys(swept)):
        default = dataclasses.replace(fresh, mechanisms="")
        changes = {n: value for n, value in changes.items() if not variants.own_numbers({n: value})}
    settings = (Setting("default", changes, best.problems),)
    return {"best": fresh, "default": dataclasses.replace(default, settings=settings)}


def keywords(algorithm: str) -> Mapping[str, inspect.Parameter]:
    """The parameters that an --algorithm declares."""
    return inspect.signature(own_algorithm.load(algorithm)[0]).parameters


def are_same(best: Experiment, default: Experiment) -> bool:
    """Whether the two would make the same runs, so that there is nothing to confirm."""
    if dataclasses.replace(best, settings=default.settings) != default:
        return False
    if best.algorithm:
        ours, usual = (
            own_algorithm.parameters(best.algorithm, side.settings[0].changes)
            for side in (best, default)
        )
        return ours == usual
    return all(
        jax.tree.leaves(best.params(0, dim)) == jax.tree.leaves(default.params(0, dim))
        for dim in set(map(problems.dim, best.settings[0].problems))
    )


def note_as_default(sweep: Path, best: Setting) -> None:
    """Leave word for the report, which cannot tell what was swept from what was set."""
    write_atomically(sweep / _NOTE, best.name + "\n")


def is_noted_as_default(sweep: Path, best: Setting) -> bool:
    """Whether the command found that this setting needs no confirmation."""
    return (sweep / _NOTE).is_file() and (sweep / _NOTE).read_bytes().strip() == best.name.encode()


def load(sweep: Path, best: Setting) -> Confirmation | None:
    """The finished confirmation of this setting that has the most runs."""
    counts = [path.name.removeprefix(_PREFIX) for path in sweep.glob(f"{_PREFIX}*")]
    for runs in sorted(map(int, filter(str.isdecimal, counts)), reverse=True):
        paths = [place(sweep, runs) / name for name in Confirmation._fields]
        if all(map(folders.is_one, paths)):
            found = Confirmation(*map(folders.load, paths))
            if found.best.experiment.settings == (best,) and all(map(is_finished, found)):
                return found
    return None


def is_finished(folder: folders.Folder) -> bool:
    """Whether it has all its runs."""
    return len(folder.records) >= len(folder.experiment.run_ids())
