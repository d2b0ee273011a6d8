"""The tables of CEC 2026."""

from collections.abc import Mapping, Sequence

import numpy as np

from lade_experiments._reporting.formats import Cell, Table, show_spread, show_test
from lade_experiments._scoring import robust
from lade_experiments._scoring.comparison import (
    LEVEL,
    OUTCOMES,
    Verdict,
    deviation,
    holm,
    verdict_of,
)
from lade_experiments._scoring.robust import Row

_MEASURES = {"rpr": "robust peak ratio", "f1": "F1", "score": "score"}
_COMPARISON_FIELDS = (
    "measure dim problems method mean std rival rival_mean rival_std lead p_holm outcome".split()
)


def scores(name: str, rows: Sequence[Row], official: bool) -> Table:
    """The score of each problem in each dimension, then all three measures."""
    dims = robust.by_dimension(rows)
    lines: list[list[Cell]] = [
        [
            f"problem {pid}",
            *(_mean([row for row in own if row["pid"] == pid], "score") for own in dims.values()),
        ]
        for pid in sorted({row["pid"] for row in rows})
    ]
    lines += [
        [label, *(_mean(own, key) for own in dims.values())] for key, label in _MEASURES.items()
    ]
    runs = sum(row["runs"] for row in rows)
    note = "The score is the mean of the robust peak ratio and F1."
    return Table(
        "cec2026",
        f"Scores of {name}: {runs:,} runs on {_instances(official)}",
        ["", *dims],
        lines,
        note,
        totals=len(_MEASURES),
    )


def settings(groups: Mapping[str, Sequence[Row]], official: bool) -> Table:
    """The score of each setting in each dimension."""
    labels = list(robust.by_dimension([row for rows in groups.values() for row in rows]))
    lines: list[list[Cell]] = [
        [
            name,
            *(_mean(robust.by_dimension(rows).get(label, []), "score") for label in labels),
            _mean(rows, "rpr"),
        ]
        for name, rows in groups.items()
    ]
    title = f"The score of each setting on {_instances(official)}"
    return Table("sweep", title, ["setting", *labels, _MEASURES["rpr"]], lines)


def comparison(entries: Mapping[str, Sequence[Row]], official: bool | None = None) -> Table:
    """The first entry against each of the others, in the score and in recall alone.

    Its CSV has a row for each test.
    """
    (first, ours), *others = entries.items()
    dims = dict(robust.by_dimension(ours))
    if len(dims) == 2:  # "all" would repeat the one dimension, and double its p-value
        del dims["all"]
    lines: list[list[Cell]] = []
    data: list[list[Cell]] = [[*_COMPARISON_FIELDS]]
    for measure, heading in {"score": "score", "rpr": "RPR"}.items():
        tests = {label: _tests(dims, theirs, measure) for label, theirs in others}
        for group, rows in dims.items():
            line: list[Cell] = [f"{heading}, {group}", show_spread(*_sample(rows, measure))]
            for label, theirs in others:
                if group not in tests[label]:
                    line += [None] * 3
                    continue
                lead, (sign, p_value) = tests[label][group]
                our_sample = _sample(_shared(rows, theirs), measure)
                their_sample = _sample(shared := _shared(theirs, rows), measure)
                line += [show_spread(*their_sample), f"{lead:+.3f}", show_test(p_value, sign)]
                place = [measure, None if group == "all" else rows[0]["dim"], len(shared)]
                outcome: list[Cell] = [lead, p_value, OUTCOMES[sign]]
                data.append([*place, first, *our_sample, label, *their_sample, *outcome])
            lines.append(line)
    header = ["", first, *(text for label, _ in others for text in (label, "lead", "p"))]
    suite = "CEC 2026" if official is None else _instances(official)
    note = (
        "Mean ± standard deviation over the problems; RPR is the robust peak ratio. A rival's "
        "figures, and the lead over it, are for the problems that both have. The p-values are from "
        "two-sided signed-rank tests, paired by problem and Holm-corrected within each measure. "
        f"At the {LEVEL} level, {first} is better (+), worse (−) or not distinguishable (=)."
    )
    title = f"{first} against {', '.join(label for label, _ in others)} on {suite}"
    attached = tuple(place for place in range(2, len(header)) if place % 3 != 2)
    return Table("comparison", title, header, lines, note, data=data, attached=attached)


def _tests(
    groups: Mapping[str, Sequence[Row]], theirs: Sequence[Row], measure: str
) -> dict[str, tuple[float, Verdict]]:
    """The lead and the verdict in each group that shares a problem with `theirs`."""
    gaps = {
        group: gap
        for group, rows in groups.items()
        if (gap := robust.difference(rows, theirs, measure))
    }
    p_values = holm(np.array([gap.p_value for gap in gaps.values()]))
    return {
        group: (gap.mean, verdict_of(p_value, gap.mean > 0))
        for (group, gap), p_value in zip(gaps.items(), p_values, strict=True)
    }


def _shared(rows: Sequence[Row], others: Sequence[Row]) -> list[Row]:
    numbers = {row["problem"] for row in others}
    return [row for row in rows if row["problem"] in numbers]


def _sample(rows: Sequence[Row], measure: str) -> tuple[float, float | None]:
    """The mean over problems, and the standard deviation."""
    return robust.means(rows)[measure], deviation([row[measure] for row in rows])


def _mean(rows: Sequence[Row], measure: str) -> float | None:
    return robust.means(rows)[measure] if rows else None


def _instances(official: bool) -> str:
    return f"the {'official' if official else 'UNOFFICIAL'} instances of CEC 2026"
