"""What tables and exported files call a problem, and a method with its setting."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from lade_experiments import _problems as problems
from lade_experiments._running.folder import Folder
from lade_experiments._running.studies import UNCHANGED


def of_problems(numbers: Iterable[int], names: Mapping[int, str] | None = None) -> list[str]:
    """Such as `F12`. A researcher's own have the `names` given, or else those last adopted."""
    if names is None:
        return [problems.title(number) for number in numbers]
    return [names.get(number, f"F{number}") for number in numbers]


def of_setting(folder: Folder, setting: int) -> str:
    """Such as `LADE` or `plus (lam=0.1)`."""
    experiment = folder.experiment
    method, chosen = experiment.method, experiment.settings[setting]
    method = UNCHANGED.get(method, method)
    if experiment.kind == "bench":
        detail = ", ".join(f"{name}={value}" for name, value in chosen.changes.items())
    else:
        detail = "" if chosen.name == method else chosen.name
    return f"{method} ({detail})" if detail else method


def of_settings(settings: Sequence[tuple[Folder, int]]) -> list[str]:
    """Those of several folders. Where two would be the same, their paths tell them apart."""
    labels = [of_setting(*setting) for setting in settings]
    uses = Counter(labels)
    return [
        label if uses[label] == 1 else f"{label} in {folder.path}"
        for label, (folder, _) in zip(labels, settings, strict=True)
    ]
