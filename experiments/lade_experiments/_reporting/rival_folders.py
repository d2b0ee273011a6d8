"""Benches that a report is tested against. Their records know their method and their budget."""

from pathlib import Path

from lade_experiments._running import folder as folders
from lade_experiments._running.folder import Folder


def among(paths: list[Path], subject: Folder) -> dict[Path, Folder]:
    """The other benches on the subject's problems. Any other path is scored from its files."""
    loaded = {
        path: folders.load(path)
        for path in paths
        if folders.is_one(path) and path.resolve() != subject.path.resolve()
    }
    ours = subject.experiment
    return {
        path: rival
        for path, rival in loaded.items()
        if rival.records
        and rival.experiment.kind == "bench"
        and rival.experiment.fingerprint == ours.fingerprint
        and rival.experiment.official == ours.official
    }


def doubts(label: str, rival: Folder, subject: Folder) -> list[str]:
    """What makes the test less than fair."""
    lines = []
    if len(rival.records) < (planned := len(rival.experiment.run_ids())):
        lines.append(f"{label} is UNFINISHED: {len(rival.records):,} of {planned:,} runs.")
    if budgets_differ(rival, subject):
        lines.append(f"{label} had ANOTHER BUDGET, so the test is not between equals.")
    return lines


def budgets_differ(first: Folder, second: Folder) -> bool:
    """On any problem that both have."""
    ours, theirs = first.experiment, second.experiment
    if ours.budget == theirs.budget:
        return False
    if ours.functions:  # whose own budgets only their code knows
        return True
    shared = {run.problem for run in first.records} & {run.problem for run in second.records}
    return any(ours.budget_on(number) != theirs.budget_on(number) for number in shared)
