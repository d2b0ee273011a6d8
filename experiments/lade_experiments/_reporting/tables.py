"""The tables of results."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from lade_experiments._problems import ACCURACIES
from lade_experiments._reporting import labels, published, tunable_tables
from lade_experiments._reporting.formats import Cell, Table, show_spread, show_test
from lade_experiments._running import studies
from lade_experiments._running.experiment import Experiment
from lade_experiments._running.outputs import Row
from lade_experiments._scoring.comparison import LEVEL, OUTCOMES, compare, deviation, tally

_COMPARISON_FIELDS = (
    "problem method runs pr pr_std rival rival_runs rival_pr rival_pr_std p_holm outcome".split()
)


def by_problem(
    name: str,
    title: str,
    numbers: Sequence[int],
    columns: Mapping[str, Mapping[int, float]],
    note: str = "",
    is_contest: bool = False,
) -> Table:
    """A row for each problem, and the mean of each column that has them all."""
    columns = {label: column for label, column in columns.items() if set(column) & set(numbers)}
    lines: list[list[Cell]] = [
        [label, *(column.get(number) for column in columns.values())]
        for number, label in zip(numbers, labels.of_problems(numbers), strict=True)
    ]
    means = [
        fmean(column[number] for number in numbers) if set(numbers) <= set(column) else None
        for column in columns.values()
    ]
    rivals = tuple(range(1, len(columns) + 1)) if is_contest else ()
    lines.append(["mean", *means])
    return Table(name, title, ["problem", *columns], lines, note, rivals, totals=1)


def column(rows: Sequence[Row], measure: str = "pr", accuracy: float = 1e-5) -> dict[int, float]:
    """One measure by problem."""
    return {row["problem"]: row[measure][ACCURACIES.index(accuracy)] for row in rows}


def bench(rows: Sequence[Row]) -> Table:
    """PR and SR at three accuracies, beside the paper's Table I."""
    columns = {
        f"{measure.upper()} 1e-{exponent}": column(rows, measure, float(f"1e-{exponent}"))
        for exponent in (3, 4, 5)
        for measure in ("pr", "sr")
    }
    for measure in ("pr", "sr"):
        columns[f"paper {measure.upper()}"] = published.figures("table1", measure)["LADE"]
    is_published = any(row["problem"] in published.PROBLEMS for row in rows)
    note = "The paper reports the same figures at all three accuracies." if is_published else ""
    if full := [f"F{row['problem']}" for row in rows if row["dropped_peaks"]]:
        lost = sum(row["dropped_optima"] for row in rows)
        note += f" The table of peaks filled up on {', '.join(full)}; optima turned away: {lost}."
    title = f"Peak ratio (PR) and success rate (SR) over {min(row['runs'] for row in rows)} runs"
    return by_problem("bench", title, [row["problem"] for row in rows], columns, note.strip())


def of_experiment(experiment: Experiment, rows: Sequence[Row]) -> list[Table]:
    """The main tables of a bench, a sweep or a study."""
    groups = by_setting(rows)
    if experiment.is_tunable and experiment.kind == "bench":
        return [tunable_tables.scores(experiment.method, rows, experiment.official)]
    if experiment.is_tunable:
        return [tunable_tables.settings(groups, experiment.official)]
    if experiment.kind == "bench":
        is_own = experiment.method != experiment.preset or experiment.functions or experiment.budget
        return [scores(experiment.method, rows) if is_own else bench(rows)]
    if experiment.kind == "sweep":
        return [_settings("sweep", "PR at 1e-5 for each setting", groups)]
    if experiment.preset == "plus":
        return [
            _settings("ablation-pr", "PR at 1e-5 without each mechanism", groups),
            _settings("ablation-f1", "Dynamic F1 at 1e-5 without each", groups, "dynamic_f1"),
        ]
    found = [
        _beside_paper("table2", "Table II: PR at 1e-5 without each component", groups),
        _beside_paper("table3", "Table III: PR at 1e-5 for each λ", groups),
        _verdicts(rows),
    ]
    if chosen := {name: groups[name] for name in studies.MU_AND_SD if name in groups}:
        found.append(_settings("mu-sd", "PR at 1e-5 for each mu and sd", chosen))
    return [table for table in found if table]


def by_setting(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each setting."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["setting"], []).append(row)
    return groups


def tidy(experiment: Experiment, rows: Sequence[Row]) -> Table:
    """A row for each setting, problem and accuracy, and a column for each changed parameter."""
    changes = {setting.name: setting.changes for setting in experiment.settings}
    names = list(dict.fromkeys(name for each in changes.values() for name in each))
    if experiment.is_tunable:
        before, after = ["pid", "instance", "dim", "setting"], ["runs", "rpr", "f1", "score"]
        cells = [
            [*map(row.get, before), *map(changes[row["setting"]].get, names), *map(row.get, after)]
            for row in rows
        ]
        return Table("sweep", "", [*before, *names, *after], cells)
    measures = ["pr", "sr", "static_f1", "dynamic_f1"]
    lines = [
        [
            *(row["problem"], row["setting"], *map(changes[row["setting"]].get, names)),
            *(row["runs"], accuracy, *(row[measure][index] for measure in measures)),
        ]
        for row in rows
        for index, accuracy in enumerate(ACCURACIES)
    ]
    return Table("sweep", "", ["problem", "setting", *names, "runs", "accuracy", *measures], lines)


def rivals(label: str, rows: Sequence[Row]) -> list[Table]:
    """Ours beside the published figures."""
    numbers = [row["problem"] for row in rows]
    note = "All but ours are published figures, from "
    kinds = [
        ("winners", "PR", "competition", "the competition entries' own files."),
        ("rivals-pr", "PR", "table1", "Table I of the LADE paper."),
        ("rivals-sr", "SR", "table1", "Table I of the LADE paper."),
    ]
    return [
        by_problem(
            name,
            f"{measure} at 1e-5 beside the {'rivals' if source == 'table1' else 'winning entries'}",
            numbers,
            {f"ours ({label})": column(rows, measure.lower())}
            | published.figures(source, measure.lower()),
            note + origin,
            is_contest=True,
        )
        for name, measure, source, origin in kinds
        if set(numbers) & set(published.PROBLEMS)
    ]


def scores(name: str, rows: Sequence[Row]) -> Table:
    """PR and SR at 1e-5, and the competition's measures, which average over five accuracies."""
    columns = {"PR 1e-5": column(rows), "SR 1e-5": column(rows, "sr")}
    for label, measure in {
        "PR": "pr",
        "static F1": "static_f1",
        "dynamic F1": "dynamic_f1",
    }.items():
        columns[label] = {row["problem"]: fmean(row[measure]) for row in rows}
    note = "The last three columns average over the accuracies 1e-1 to 1e-5."
    return by_problem("scores", f"Scores of {name}", list(columns["PR"]), columns, note)


def comparison(
    entries: Mapping[str, Sequence[Row]],
    name: str = "comparison",
    problem_names: Mapping[int, str] | None = None,
) -> Table:
    """The first entry against each of the others. Its CSV has a row for each test."""
    (first, ours), *others = entries.items()
    numbers = [row["problem"] for row in ours]
    names = labels.of_problems(numbers, problem_names)
    header = ["problem", first]
    columns = [[*names, "mean", "wins/ties/losses"], _spread_column(ours, numbers)]
    data: list[list[Cell]] = [[*_COMPARISON_FIELDS]]
    for label, theirs in others:
        if not (verdicts := compare(ours, theirs)):
            continue
        tests = {number: show_test(p_value, sign) for number, (sign, p_value) in verdicts.items()}
        header += [label, "p"]
        columns += [
            _spread_column(theirs, numbers),
            [*map(tests.get, numbers), None, tally(verdicts)],
        ]
        our_samples, their_samples = _samples(ours), _samples(theirs)
        data += [
            [number, first, *our_samples[number], label, *their_samples[number], p, OUTCOMES[sign]]
            for number, (sign, p) in verdicts.items()
        ]
    runs = [row["runs"] for rows in entries.values() for row in rows if row["problem"] in numbers]
    span = " to ".join(map(str, sorted({min(runs), max(runs)})))
    note = (
        f"Mean ± standard deviation over {span} run{'s' * (max(runs) > 1)}, at an accuracy of "
        "1e-5. The p-values are from two-sided rank-sum tests, Holm-corrected over the problems. "
        f"At the {LEVEL} level, {first} is better (+), worse (−) or not distinguishable (=)."
    )
    return Table(
        name,
        f"Peak ratio of {first} against {', '.join(label for label, _ in others)}",
        header,
        [list(line) for line in zip(*columns, strict=True)],
        note,
        rivals=(1, *range(2, len(header), 2)),
        data=data,
        attached=tuple(range(3, len(header), 2)),
        totals=2,
    )


def _samples(rows: Sequence[Row]) -> dict[int, tuple[int, float, float | None]]:
    """For each problem its runs, their PR at 1e-5 and its standard deviation."""
    samples = {}
    for row in rows:
        ratio, found = row["pr"][-1], row["found"]
        share_of_one = ratio / fmean(found) if any(found) else 0
        samples[row["problem"]] = len(found), ratio, deviation([n * share_of_one for n in found])
    return samples


def _spread_column(rows: Sequence[Row], numbers: Sequence[int]) -> list[Cell]:
    """An entry's column of a comparison, with its two last rows."""
    ratios = column(rows)
    shown = {number: show_spread(*sample[1:]) for number, sample in _samples(rows).items()}
    mean = fmean(ratios[number] for number in numbers) if set(numbers) <= set(ratios) else None
    return [*map(shown.get, numbers), mean, None]


def verdict_rates(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Fig. 4's measures, as shares of all verdicts, for each judged problem and λ."""
    lambdas = {name: changes.get("lam", 0.01) for name, changes in studies.LAMBDAS.items()}
    rates = []
    for row in (row for row in rows if "verdicts" in row and row["setting"] in lambdas):
        counts = row["verdicts"]
        missed = counts["global_called_local"] / counts["all"]
        false = counts["local_called_global"] / counts["all"]
        place = {"problem": row["problem"], "lam": lambdas[row["setting"]]}
        rates.append(
            place | {"PR": row["pr"][-1], "AR": 1 - missed - false, "TNR": missed, "FPR": false}
        )
    return sorted(rates, key=lambda rate: (rate["problem"], rate["lam"]))


def _verdicts(rows: Sequence[Row]) -> Table | None:
    data: list[list[Any]] = [
        [f"F{rate['problem']}", rate["lam"], rate["PR"]]
        + [100 * rate[measure] for measure in ("AR", "TNR", "FPR")]
        for rate in verdict_rates(rows)
    ]
    lines = [
        [problem, f"{lam:g}", ratio, *(f"{percent:.2f}" for percent in percents)]
        for problem, lam, ratio, *percents in data
    ]
    title = "Fig. 4: the peak distinction"
    header = ["problem", "λ", "PR", "AR %", "TNR %", "FPR %"]
    note = "AR: right verdicts. TNR: global peaks called local. FPR: local peaks called global."
    return Table("figure4", title, header, lines, note, data=[[*header], *data]) if data else None


def _beside_paper(name: str, title: str, groups: dict[str, list[Row]]) -> Table | None:
    theirs = published.figures(name)
    if not set(theirs) <= set(groups):
        return None
    numbers = [row["problem"] for row in groups[list(theirs)[-1]]]
    columns: dict[str, dict[int, float]] = {}
    gaps = []
    for label, paper in theirs.items():
        ours = column(groups[label])
        columns |= {label: ours, f"{label} (paper)": paper}
        gaps += [
            f"F{n} {label}"
            for n in numbers
            if n in ours and abs(ours[n] - paper.get(n, ours[n])) > 0.1
        ]
    return by_problem(
        name,
        title,
        numbers,
        columns,
        f"Over 0.1 from the paper: {', '.join(gaps) or 'none'}.",
        True,
    )


def _settings(name: str, title: str, groups: dict[str, list[Row]], measure: str = "pr") -> Table:
    numbers = sorted({row["problem"] for rows in groups.values() for row in rows})
    lines: list[list[Cell]] = []
    for label, rows in groups.items():
        ratios = column(rows, measure)
        mean = fmean(ratios.values()) if len(ratios) == len(numbers) else None
        lines.append([label, *map(ratios.get, numbers), mean])
    return Table(name, title, ["setting", *labels.of_problems(numbers), "mean"], lines)
