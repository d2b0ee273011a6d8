"""What an experiment is: settings, problems, runs and a seed."""

import dataclasses
from typing import Any, NamedTuple

import lade_jax
from lade_experiments import _problems as problems
from lade_experiments._errors import UserError
from lade_experiments._running import own_algorithm, variants
from lade_jax._for_experiments import without_retired

MAX_RUNS = 999  # the competition's file names have three digits
MAX_TOTAL_RUNS = 1_000_000
MAX_BUDGET = 10**9

Changes = dict[str, float | bool]


@dataclasses.dataclass(frozen=True)
class Setting:
    """Changes to the default parameters, and the problems to try them on."""

    name: str
    changes: Changes
    problems: tuple[int, ...]


class RunId(NamedTuple):
    """One run of an experiment. `run` counts from 1."""

    problem: int
    setting: int
    run: int


@dataclasses.dataclass(frozen=True)
class Experiment:
    """All that decides the results in a folder.

    Attributes:
        kind: "bench", "sweep" or "study".
        judged: The problems on which the verdicts of the peak distinction are judged.
        official: Whether the problems of CEC 2026 are the competition's own instances.
        algorithm: A baseline's name, or module:function, in place of the preset.
        functions: Their own problems, as module:name.
        fingerprint: Of those.
        mechanisms: Their replacements for parts of the preset, as module:name.
        budget: The evaluations of every run, in place of each problem's own.
        first_run: The number of the first of the `runs`.
    """

    kind: str
    settings: tuple[Setting, ...]
    runs: int
    seed: int
    preset: str = "paper"
    judged: tuple[int, ...] = ()
    official: bool = False
    algorithm: str = ""
    functions: str = ""
    fingerprint: str = ""
    mechanisms: str = ""
    budget: int | None = None
    first_run: int = 1

    @property
    def is_tunable(self) -> bool:
        """Whether it runs CEC 2026."""
        return problems.is_tunable(self.settings[0].problems[0])

    @property
    def method(self) -> str:
        """What to call what is run."""
        if self.mechanisms:
            return f"{'LADE' if self.preset == 'paper' else self.preset} with {self.mechanisms}"
        return self.algorithm or self.preset

    @property
    def run_numbers(self) -> range:
        """Those of each setting on each problem."""
        return range(self.first_run, self.first_run + self.runs)

    def budget_on(self, problem: int) -> int:
        """The evaluations of one run."""
        return self.budget or problems.budget(problem)

    def with_functions(self, text: str | None) -> "Experiment":
        """With a record of what --functions named, if those are a researcher's own."""
        if ":" not in (text or ""):
            return self
        fingerprint = problems.fingerprint(self.settings[0].problems)
        return dataclasses.replace(self, functions=str(text), fingerprint=fingerprint)

    def migrated(self) -> "Experiment":
        """Without the retired parameters. Settings keep their names, which their files bear."""
        if self.algorithm or self.mechanisms:  # whose own parameters may have any name
            return self
        settings = tuple(
            dataclasses.replace(setting, changes=without_retired(setting.changes))
            for setting in self.settings
        )
        return dataclasses.replace(self, settings=settings)

    def check(self) -> None:
        """Refuse a bad parameter or too many runs before any work starts."""
        if not (isinstance(self.runs, int) and 1 <= self.runs <= MAX_RUNS):
            raise UserError(f"runs must be a whole number from 1 to {MAX_RUNS}, got {self.runs!r}.")
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**63):
            raise UserError(f"seed must be a whole number from 0 to 2**63 - 1, got {self.seed!r}.")
        if not (
            isinstance(self.first_run, int) and 1 <= self.first_run <= MAX_RUNS + 1 - self.runs
        ):
            raise UserError(
                f"run must be a whole number from 1 to {MAX_RUNS}, got {self.first_run!r}."
            )
        if not (
            self.budget is None or (type(self.budget) is int and 0 < self.budget <= MAX_BUDGET)
        ):
            raise UserError(
                f"budget must be a whole number from 1 to {MAX_BUDGET:,}, got {self.budget!r}."
            )
        if self.algorithm and (self.mechanisms or self.preset != "paper"):
            raise UserError(
                "--mechanisms and --preset belong to LADE. With --algorithm, leave them out."
            )
        if self.official and not self.is_tunable:
            raise UserError(
                f"--data belongs to --functions {problems.TUNABLE}. Add that, or leave it out."
            )
        total = self.runs * sum(len(setting.problems) for setting in self.settings)
        if total > MAX_TOTAL_RUNS:
            raise UserError(f"That is {total:,} runs; the limit is {MAX_TOTAL_RUNS:,}. Split it.")
        if self.mechanisms:
            variants.load(self.mechanisms)
        for index, setting in enumerate(self.settings):
            if self.algorithm:
                own_algorithm.parameters(self.algorithm, setting.changes)
                continue
            variants.check_changes(self.mechanisms, setting.changes)
            try:
                self.params(index, dim=2)
            except (TypeError, ValueError) as error:
                raise UserError(str(error)) from None

    def params(self, setting: int, dim: int) -> lade_jax.Params:
        """LADE's parameters in a setting. The researcher's own are floats, which JSON can hold."""
        changes = {} if self.algorithm else self.settings[setting].changes
        params = variants.params_of(self.preset, dim, changes)
        numbers: dict[str, Any] = {name: float(value) for name, value in params.own.items()}
        return dataclasses.replace(params, own=numbers)

    def run_ids(self) -> list[RunId]:
        """Every run, by problem, then setting."""
        return sorted(
            RunId(problem, index, run)
            for index, setting in enumerate(self.settings)
            for problem in setting.problems
            for run in self.run_numbers
        )

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Experiment":
        """The inverse of `dataclasses.asdict`."""
        settings = tuple(
            Setting(entry["name"], entry["changes"], tuple(entry["problems"]))
            for entry in data["settings"]
        )
        fields: dict[str, Any] = data | {"settings": settings, "judged": tuple(data["judged"])}
        return cls(**fields)


def usual_runs(runs: int | None, numbers: tuple[int, ...]) -> int:
    """`runs`, or for None as many as the competition of these problems makes."""
    return (1 if problems.is_tunable(numbers[0]) else 50) if runs is None else runs
