"""The settings of sweeps, and of the studies that have a name."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

from lade_experiments._errors import UserError
from lade_experiments._running.experiment import Changes, Experiment, Setting

MAX_SETTINGS = 10_000
_LONGEST_NAME = 255  # bytes, on most file systems
_ALL = tuple(range(1, 21))
FIGURE_4_PROBLEMS = (13, 14, 19, 20)
UNCHANGED = {"paper": "LADE", "plus": "plus"}  # the name of each preset's own setting

ABLATIONS: dict[str, Changes] = {
    UNCHANGED["paper"]: {},
    "NPR": {"use_regions": False},
    "NPO": {"use_potential_regions": False},
    "NSD": {"use_subspaces": False},
    "NPS": {"use_potential_regions": False, "use_subspaces": False},
}


def grid(axes: dict[str, list[float | bool]]) -> dict[str, Changes]:
    """Every combination of the values, by a name such as `lam=0.1,mu=1.3`."""
    combinations = (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    return {name_of(changes): changes for changes in combinations}


def swept(
    axes: dict[str, list[float | bool]],
    common: Changes,
    numbers: tuple[int, ...],
    lists: Sequence[list[Changes]] = (),
) -> tuple[Setting, ...]:
    """The settings of a sweep: the grid of `axes`, crossed with each of the `lists` of settings."""
    names = Counter([*(name for listed in lists for name in listed[0]), *axes])
    if both := set(names) & set(common):
        raise UserError(f"{both.pop()} is both swept and set. Keep one of the two.")
    if twice := [name for name in names if names[name] > 1]:
        raise UserError(f"{twice[0]} is swept in two ways. Keep one of the two.")
    count = math.prod(map(len, lists)) * math.prod(map(len, axes.values()))
    if not 0 < count <= MAX_SETTINGS or not names:
        raise UserError(f"The grid must have from 1 to {MAX_SETTINGS:,} combinations.")
    settings: dict[str, Setting] = {}
    for place, parts in enumerate(itertools.product(*lists, grid(axes).values()), start=1):
        changes = {name: value for part in parts for name, value in part.items()}
        name = name_of(changes)
        # A name is also that of a folder. A file may repeat a setting, and gets a score for each.
        if name in settings or len(name.encode()) > _LONGEST_NAME or {"/", "\\"} & set(name):
            name = f"setting-{place}"
        settings[name] = Setting(name, changes | common, numbers)
    return tuple(settings.values())


def name_of(changes: Changes) -> str:
    """Such as `lam=0.1,mu=1.3`."""
    return ",".join(f"{name}={_show(value)}" for name, value in changes.items())


def _show(value: float | bool) -> str:
    return str(value).lower().removesuffix(".0")


LAMBDAS: dict[str, Changes] = {UNCHANGED["paper"]: {}, **grid({"lam": [1e-4, 1e-3, 1e-1, 1.0]})}
MU_AND_SD = grid({"mu": [1.05, 1.15, 1.5], "sd": [0.001, 0.005, 0.02]})

PLUS_ABLATIONS: dict[str, Changes] = {
    UNCHANGED["plus"]: {},
    "no quick refinement": {"use_quick_refinement": False},
    "no restarts": {"use_restarts": False},
    "no revisits": {"use_revisits": False},
    "no jumps": {"use_jumps": False},
    "no repulsion": {"use_repulsion": False},
    "no mirrors": {"use_mirrors": False},
    "no bandit": {"optimism": 1e6},
}

# name: settings, problems
STUDIES = {
    "table2": (ABLATIONS, _ALL),
    "table3": (LAMBDAS, _ALL),
    "figure4": (LAMBDAS, FIGURE_4_PROBLEMS),
    "mu-sd": (MU_AND_SD, (12, 13, 14)),
    "plus": (PLUS_ABLATIONS, (9, 15, 16, 20, 105, 503, 511, 515)),
}


def experiment(
    names: list[str], numbers: tuple[int, ...] | None, common: Changes, runs: int, seed: int
) -> Experiment:
    """The runs of the named studies; a setting that they share is run once."""
    if "plus" in names and set(names) != {"plus"}:
        raise UserError("The study `plus` uses another preset. Give it a command of its own.")
    settings: dict[str, Setting] = {}
    for study in (study for study in STUDIES if study in names):
        variants, usual = STUDIES[study]
        for name, changes in variants.items():
            earlier = settings[name].problems if name in settings else ()
            settings[name] = Setting(
                name, common | changes, tuple(sorted({*earlier, *(numbers or usual)}))
            )
    judged = (numbers or FIGURE_4_PROBLEMS) if "figure4" in names else ()
    preset = "plus" if "plus" in names else "paper"
    return Experiment("study", tuple(settings.values()), runs, seed, preset, judged)
