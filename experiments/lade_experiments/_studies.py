"""The paper's Section IV by name, and a study of mu and sd that it lacks."""

import itertools

from lade_experiments._experiment import Changes, Experiment, Setting

_ALL = tuple(range(1, 21))
FIGURE_4_PROBLEMS = (13, 14, 19, 20)
DEFAULT = "LADE"

ABLATIONS: dict[str, Changes] = {
    DEFAULT: {},
    "NPR": {"use_regions": False},
    "NPO": {"use_potential_regions": False},
    "NSD": {"use_subspaces": False},
    "NPS": {"use_potential_regions": False, "use_subspaces": False},
}


def grid(axes: dict[str, list[float | bool]]) -> dict[str, Changes]:
    """Every combination of the values, by a name such as `lam=0.1,mu=1.3`."""
    combinations = (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    return {",".join(f"{k}={_show(v)}" for k, v in c.items()): c for c in combinations}


def _show(value: float | bool) -> str:
    return str(value).lower().removesuffix(".0")


LAMBDAS = {DEFAULT: {}} | grid({"lam": [1e-4, 1e-3, 1e-1, 1.0]})
MU_AND_SD = grid({"mu": [1.05, 1.15, 1.5], "sd": [0.001, 0.005, 0.02]})

# name: settings, problems
STUDIES = {
    "table2": (ABLATIONS, _ALL),
    "table3": (LAMBDAS, _ALL),
    "figure4": (LAMBDAS, FIGURE_4_PROBLEMS),
    "mu-sd": (MU_AND_SD, (12, 13, 14)),
}


def experiment(
    names: list[str], numbers: tuple[int, ...] | None, common: Changes, runs: int, seed: int
) -> Experiment:
    """The runs of the named studies; a setting that they share is run once."""
    settings: dict[str, Setting] = {}
    for study in (study for study in STUDIES if study in names):
        variants, usual = STUDIES[study]
        for name, changes in variants.items():
            earlier = settings[name].problems if name in settings else ()
            settings[name] = Setting(
                name, common | changes, tuple(sorted({*earlier, *(numbers or usual)}))
            )
    judged = (numbers or FIGURE_4_PROBLEMS) if "figure4" in names else ()
    return Experiment("study", tuple(settings.values()), runs, seed, judged=judged)
