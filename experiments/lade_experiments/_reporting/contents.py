"""What the report of one experiment holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lade_experiments._errors import UserError, needs_extra
from lade_experiments._reporting import (
    findings,
    labels,
    rival_folders,
    run_rows,
    summary,
    sweep_scores,
    tables,
    tunable_tables,
)
from lade_experiments._reporting.formats import Table
from lade_experiments._running.folder import Folder
from lade_experiments._running.outputs import rows
from lade_experiments._scoring import entries, tunable_entries
from lade_functions import OfficialData

if TYPE_CHECKING:
    from lade_experiments._reporting.pictures import Picture


class Answer(NamedTuple):
    """What the report of a sweep opens with. The `overview` comes before the `lines`."""

    headline: str
    overview: list["Picture"]
    lines: list[str]
    pictures: list["Picture"]


class Contents(NamedTuple):
    """`standings` goes with the `verdict`; the other `pictures` follow the tables."""

    title: str
    verdict: list[str]
    standings: "Picture"
    tables: list[Table]
    pictures: list["Picture"]
    provenance: str
    answer: Answer | None = None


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
    scores = sweep_scores.of(folder) if experiment.kind == "sweep" else None
    scores = scores if scores and scores.values.size else None  # the settings share no run yet
    ranking = scores.ranking if scores else []
    name = ranking[0].name if ranking else next(iter(settings))
    first = settings[name]
    # The answer ranks the settings of a sweep, so only the best stands beside the rivals.
    compared = {name: first} if scores else settings
    label, others, doubts = _against(folder, name, against, data)
    compared = {label if key == name else key: group for key, group in compared.items()}
    name = label
    shown = tables.of_experiment(experiment, results)
    draw = figures.of_grid if experiment.kind == "sweep" else figures.of_parameters
    pictures = draw(folder, results)
    if experiment.is_tunable:
        opening = summary.of_tunable(compared, others, experiment.official)
        shown = [tunable_tables.comparison({name: first} | others, experiment.official)] * bool(
            others
        ) + shown
        pictures.insert(0, figures.tunable_scores({name: first} | others))
    else:
        opening = summary.of_numbered(compared, others)
        rest = [tables.comparison({name: first} | others)] * bool(others) + tables.rivals(
            name, first
        )
        shown = rest + shown if experiment.kind == "bench" else shown + rest
        shown += [
            own
            for own in [tables.scores(name, first)]
            if own.name not in {table.name for table in shown}
        ]
        pictures += [figures.convergence(folder, ranking), *figures.landscapes(folder)]
    if len(folder.records) < (planned := len(experiment.run_ids())):
        doubts.insert(0, f"UNFINISHED: {len(folder.records):,} of {planned:,} runs.")
    if experiment.budget:
        doubts.append(
            f"Each run had {experiment.budget:,} evaluations. "
            "Published figures are for each problem's own budget."
        )
    suite = "CEC 2026" if experiment.is_tunable else "CEC 2013" if first[0]["problem"] <= 20 else ""
    title = ": ".join(filter(None, [suite, folder.path.resolve().name]))
    verdict = opening.lines + doubts
    part = Contents(title, verdict, figures.standings(opening), shown, pictures, _origin(folder))
    return _with_answer(part, folder, scores) if scores else part


def _with_answer(part: Contents, folder: Folder, scores: sweep_scores.Scores) -> Contents:
    from lade_experiments._reporting import sweep_figures

    found = findings.of(folder, scores)
    answer = Answer(
        found.headline,
        sweep_figures.overview(found, scores.measure),
        found.lines,
        sweep_figures.curves(scores, found.effects)
        + sweep_figures.heat_maps(scores, found.effects),
    )
    return part._replace(answer=answer, tables=found.tables + part.tables)


def of_entry(
    path: Path, is_tunable: bool, against: list[Path], data: OfficialData | None
) -> Contents:
    """The same for bare solutions, which say nothing of how they were made."""
    with needs_extra("plot", "lade report"):
        from lade_experiments._reporting import figures
    paths = [path, *(other for other in against if other != path)]
    names = _labels(paths, "")
    others, doubts = _scored(dict(zip(names, paths, strict=True)), is_tunable, data)
    name = names[0]
    ours = {name: others.pop(name)}
    if is_tunable:
        opening, pictures = (
            summary.of_tunable(ours, others, bool(data)),
            [figures.tunable_scores(ours | others)],
        )
        shown = [tunable_tables.comparison(ours | others, bool(data))] if others else []
        shown.append(tunable_tables.scores(name, ours[name], bool(data)))
    else:
        opening, pictures = summary.of_numbered(ours, others), []
        shown = [tables.comparison(ours | others)] if others else []
        shown += [*tables.rivals(name, ours[name]), tables.scores(name, ours[name])]
    origin = f"Scored from the files of {path.name}, whose points were evaluated afresh."
    return Contents(
        name, opening.lines + doubts, figures.standings(opening), shown, pictures, origin
    )


def _against(
    folder: Folder, setting: str, paths: list[Path], data: OfficialData | None
) -> tuple[str, dict[str, Any], list[str]]:
    """What to call the setting that is tested; the rows of each rival; and what is amiss."""
    benches = rival_folders.among(paths, folder)
    index = [chosen.name for chosen in folder.experiment.settings].index(setting)
    name, *names = labels.of_settings([(folder, index), *((b, 0) for b in benches.values())])
    name = name if benches else setting
    rest = [path for path in paths if path not in benches]
    labelled = {
        f"{path}/" if label in names else label: path
        for label, path in zip(_labels(rest, name), rest, strict=True)
    }
    scored, doubts = _scored(labelled, folder.experiment.is_tunable, data)
    others = {}
    for label, bench in zip(names, benches.values(), strict=True):
        others[label] = run_rows.of_problems(bench)
        doubts += rival_folders.doubts(label, bench, folder)
    return name, others | scored, doubts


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
    method = (
        f"Preset {experiment.preset}"
        if experiment.method == experiment.preset
        else experiment.method
    )
    text = f"{method}, {experiment.runs} run(s), seed {experiment.seed}. "
    text += f"Each has {experiment.budget:,} evaluations. " if experiment.budget else ""
    text += f"The first is run {experiment.first_run}. " * (experiment.first_run > 1)
    if experiment.kind == "bench" and (changes := experiment.settings[0].changes):
        text += f"Changed: {', '.join(f'{name}={value}' for name, value in changes.items())}. "
    for environment in folder.environments:
        versions = ", ".join(map(" ".join, environment["versions"].items()))
        text += f"{versions} on {environment['device']['kind']} ({environment['machine']}). "
    return text
