"""An experiment's folder as data. Nothing that the folder names is imported."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from lade_experiments._errors import UserError
from lade_experiments._problems import ACCURACIES
from lade_experiments._reporting import labels, rival_folders, run_rows, tables, tunable_tables
from lade_experiments._reporting.formats import Table
from lade_experiments._running import folder as folders
from lade_experiments._running.outputs import Row

_MOST_NAMED = 5  # settings in a message


@dataclasses.dataclass(frozen=True, repr=False)
class Results:
    """The finished runs of a bench, a sweep or a study, as `load` returns them."""

    _folder: folders.Folder

    def __repr__(self) -> str:
        folder = self._folder
        return f"<Results: {len(folder.records):,} runs of {self.method} in {folder.path}>"

    @property
    def method(self) -> str:
        """What was run."""
        return self._folder.experiment.method

    @property
    def settings(self) -> list[str]:
        """The names of the settings that have finished runs."""
        return [self._folder.experiment.settings[index].name for index in self._indices()]

    def rows(self, accuracy: float = 1e-5) -> list[Row]:
        """A plain dict for each run, with its method, problem, parameters and scores.

        Args:
            accuracy: At which an optimum counts as found, from 1e-1 to 1e-5. The scores of
                CEC 2026 do not depend on it.
        """
        if accuracy not in ACCURACIES:
            raise UserError(f"accuracy is {accuracy!r}. Choose from {ACCURACIES}.")
        return run_rows.of_runs(self._folder, ACCURACIES.index(accuracy))

    def only(self, setting: str) -> "Results":
        """The runs of one of the `settings`."""
        folder = self._folder
        if setting not in self.settings:
            raise UserError(
                f"{folder.path} has no run of the setting {setting!r}. It has {self._listed()}."
            )
        index = self._indices()[self.settings.index(setting)]
        records = {key: record for key, record in folder.records.items() if key.setting == index}
        return Results(dataclasses.replace(folder, records=records))

    def compare(
        self, *others: "Results | str | os.PathLike[str]", names: Sequence[str] | None = None
    ) -> Table:
        """Test these runs against those of each other folder, as `lade report --against` does.

        Args:
            others: Folders, or their results. Each must have one setting, as after `only`.
            names: What the table calls these results, and then each of the others.

        Returns:
            A table with the methods `text`, `markdown`, `csv` and `latex`.
        """
        if not others:
            raise UserError("compare needs a folder to test against. Give at least one.")
        entries = [self, *(r if isinstance(r, Results) else load(r) for r in others)]
        settings = [(entry._folder, entry._sole_setting()) for entry in entries]
        for rival, _ in settings[1:]:
            _check_comparable(self._folder, rival)
        names = labels.of_settings(settings) if names is None else names
        if isinstance(names, str) or not len(names) == len(set(names)) == len(entries):
            raise UserError(f"The names are {names!r}. Give names= {len(entries)} distinct ones.")
        scores = {
            str(name): run_rows.of_problems(entry._folder)
            for name, entry in zip(names, entries, strict=True)
        }
        experiment = self._folder.experiment
        if experiment.is_tunable:
            return tunable_tables.comparison(scores, experiment.official)
        return tables.comparison(scores, problem_names=run_rows.problem_names(self._folder))

    def _indices(self) -> list[int]:
        return sorted({run_id.setting for run_id in self._folder.records})

    def _listed(self) -> str:
        names = self.settings
        return ", ".join(map(repr, names[:_MOST_NAMED])) + ", ..." * (len(names) > _MOST_NAMED)

    def _sole_setting(self) -> int:
        first, *rest = self._indices()
        if rest:
            raise UserError(
                f"{self._folder.path} has several settings: {self._listed()}. "
                "Choose one with load(folder).only(name)."
            )
        return first


def load(folder: str | os.PathLike[str]) -> Results:
    """Read the `--out` folder of `lade bench`, `sweep` or `study`, finished or not.

    Raises:
        UserError: If it is no such folder, is damaged, or has no finished run.
    """
    stored = folders.load(Path(folder))
    if not stored.records:
        raise UserError(f"{folder} has no finished run yet. Repeat the command that made it.")
    return Results(stored)


def _check_comparable(ours: folders.Folder, theirs: folders.Folder) -> None:
    both = f"{ours.path} and {theirs.path}"
    if {run_id.problem for run_id in ours.records}.isdisjoint(r.problem for r in theirs.records):
        raise UserError(f"{both} share no problem. Run both with the same --functions.")
    if ours.experiment.fingerprint != theirs.experiment.fingerprint:
        raise UserError(f"{both} define their problems differently. Run both on the same ones.")
    if rival_folders.budgets_differ(ours, theirs):
        raise UserError(f"{both} have different budgets. Run both with the same --budget.")
    if ours.experiment.official != theirs.experiment.official:
        raise UserError(f"{both} have different instances. Run both with --data, or both without.")
