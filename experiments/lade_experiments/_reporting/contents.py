"""What the report of one experiment holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lade_experiments._errors import UserError, needs_extra
from lade_experiments._reporting import summary, tables, tunable_tables
from lade_experiments._reporting.formats import Table
from lade_experiments._running.folder import Folder
from lade_experiments._running.outputs import rows
from lade_experiments._scoring import entries, tunable_entries
from lade_functions import OfficialData

if TYPE_CHECKING:
    from lade_experiments._reporting.figures import Picture


class Contents(NamedTuple):
    """`standings` goes with the `verdict`; the other `pictures` follow the tables."""

    title: str
    verdict: list[str]
    standings: "Picture"
    tables: list[Table]
    pictures: list["Picture"]
    provenance: str


def of(folder: Folder, against: list[Path], data: OfficialData | None) -> Contents:
    """Score the entries `against` which it is tested, and make its tables and pictures."""
    with needs_extra("plot", "lade report"):
        from lade_experiments._reporting import figures
    experiment, results = folder.experiment, rows(folder)
    if not results:
        raise UserError(f"{folder.path} has no finished run yet. Repeat the command that made it.")
    if against and experiment.is_tunable and experiment.official != bool(data):
        remedy = "Add --data FOLDER" if experiment.official else "Leave out --data"
        raise UserError(f"An entry must be scored on the instances of {folder.path}. {remedy}.")
    settings = tables.by_setting(results)
    name, first = next(iter(settings.items()))
    labelled = dict(zip(_labels(against, name), against, strict=True))
    others, doubts = _scored(labelled, experiment.is_tunable, data)
    shown, pictures = (
        tables.of_experiment(experiment, results),
        figures.of_parameters(folder, results),
    )
    if experiment.is_tunable:
        opening = summary.of_tunable(settings, others, experiment.official)
        shown = [tunable_tables.comparison({name: first} | others)] * bool(others) + shown
        pictures.insert(0, figures.tunable_scores({name: first} | others))
    else:
        opening = summary.of_numbered(settings, others)
        rest = [tables.comparison({name: first} | others)] * bool(others) + tables.rivals(
            name, first
        )
        shown = rest + shown if experiment.kind == "bench" else shown + rest
        shown += [
            own
            for own in [tables.scores(name, first)]
            if own.name not in {table.name for table in shown}
        ]
        pictures += [figures.convergence(folder), *figures.landscapes(folder)]
    if len(folder.records) < (planned := len(experiment.run_ids())):
        doubts.insert(0, f"UNFINISHED: {len(folder.records):,} of {planned:,} runs.")
    suite = "CEC 2026" if experiment.is_tunable else "CEC 2013" if first[0]["problem"] <= 20 else ""
    title = ": ".join(filter(None, [suite, folder.path.resolve().name]))
    verdict = opening.lines + doubts
    return Contents(title, verdict, figures.standings(opening), shown, pictures, _origin(folder))


def of_entry(
    path: Path, is_tunable: bool, against: list[Path], data: OfficialData | None
) -> Contents:
    """The same for bare solutions, which say nothing of how they were made."""
    with needs_extra("plot", "lade report"):
        from lade_experiments._reporting import figures
    paths = [path, *(other for other in against if other != path)]
    labels = _labels(paths, "")
    others, doubts = _scored(dict(zip(labels, paths, strict=True)), is_tunable, data)
    name = labels[0]
    ours = {name: others.pop(name)}
    if is_tunable:
        opening, pictures = (
            summary.of_tunable(ours, others, bool(data)),
            [figures.tunable_scores(ours | others)],
        )
        shown = [tunable_tables.comparison(ours | others)] if others else []
        shown.append(tunable_tables.scores(name, ours[name], bool(data)))
    else:
        opening, pictures = summary.of_numbered(ours, others), []
        shown = [tables.comparison(ours | others)] if others else []
        shown += [*tables.rivals(name, ours[name]), tables.scores(name, ours[name])]
    origin = f"Scored from the files of {path.name}, whose points were evaluated afresh."
    return Contents(
        name, opening.lines + doubts, figures.standings(opening), shown, pictures, origin
    )


def _scored(
    paths: dict[str, Path], is_tunable: bool, data: OfficialData | None
) -> tuple[dict[str, Any], list[str]]:
    """The rows of each entry, and what is amiss with any."""
    scored = {
        label: tunable_entries.score(path, data) if is_tunable else entries.score(path)
        for label, path in paths.items()
    }
    doubts = [f"{label}: {text}." for label, entry in scored.items() for text in entry.warnings]
    return {label: entry.summary()["problems"] for label, entry in scored.items()}, doubts


def _labels(paths: list[Path], ours: str) -> list[str]:
    """Short names, if they tell all apart."""
    short = [path.stem if path.suffix == ".zip" else path.resolve().name for path in paths]
    is_clear = len({ours, "solutions", *short}) == len(short) + 2
    return short if is_clear else [f"{path}/" if str(path) == ours else str(path) for path in paths]


def _origin(folder: Folder) -> str:
    experiment = folder.experiment
    method = experiment.algorithm or f"Preset {experiment.preset}"
    text = f"{method}, {experiment.runs} run(s), seed {experiment.seed}. "
    if experiment.kind == "bench" and (changes := experiment.settings[0].changes):
        text += f"Changed: {', '.join(f'{name}={value}' for name, value in changes.items())}. "
    for environment in folder.environments:
        versions = ", ".join(map(" ".join, environment["versions"].items()))
        text += f"{versions} on {environment['device']['kind']} ({environment['machine']}). "
    return text
