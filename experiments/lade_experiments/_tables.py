"""The tables of results."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from lade_experiments import _published as published
from lade_experiments._outputs import Row
from lade_experiments._scoring import ACCURACIES
from lade_experiments._table import Cell, Table


def by_problem(
    name: str,
    title: str,
    numbers: Sequence[int],
    columns: Mapping[str, Mapping[int, float]],
    note: str = "",
) -> Table:
    """A row for each problem, and the mean of each column that has them all."""
    columns = {label: column for label, column in columns.items() if set(column) & set(numbers)}
    lines: list[list[Cell]] = [
        [f"F{number}", *(column.get(number) for column in columns.values())] for number in numbers
    ]
    means = [
        fmean(column[number] for number in numbers) if set(numbers) <= set(column) else None
        for column in columns.values()
    ]
    return Table(name, title, ["problem", *columns], [*lines, ["mean", *means]], note)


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
    note = "The paper reports the same figures at all three accuracies."
    if full := [f"F{row['problem']}" for row in rows if row["dropped_peaks"]]:
        lost = sum(row["dropped_optima"] for row in rows)
        note += f" The table of peaks filled up on {', '.join(full)}; optima turned away: {lost}."
    title = f"Peak ratio (PR) and success rate (SR) over {min(row['runs'] for row in rows)} runs"
    return by_problem("bench", title, [row["problem"] for row in rows], columns, note)
