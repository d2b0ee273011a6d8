"""The rows of the check, as verdicts and as tables."""

from typing import Any

from scipy.stats import mannwhitneyu

from lade_experiments._reporting.formats import Cell, Table

from .supervising import Row

_LEVEL = 0.001  # devices round differently, so only the statistics can agree


def verdicts(rows: list[Row]) -> list[Row]:
    """For each preset and function, the card's runs against the CPU's."""
    pairs: dict[tuple[str, int], dict[str, Row]] = {}
    for row in rows:
        pairs.setdefault((row["preset"], row["function"]), {})[row["on"]] = row
    judged = []
    for (preset, function), pair in pairs.items():
        card, cpu = pair.get("card", {}), pair.get("cpu", {})
        verdict = "unknown" if card.get("is_sound", True) else "FAILS"
        if card.get("is_sound") and "found" in cpu:
            differ = mannwhitneyu(card["found"], cpu["found"]).pvalue < _LEVEL
            verdict = "FAILS" if differ else "agrees"
        ratios = {"pr": card.get("pr"), "pr_on_cpu": cpu.get("pr")}
        judged.append({"preset": preset, "function": function, **ratios, "verdict": verdict})
    return judged


def errors(results: dict[str, Any]) -> list[str]:
    """A line for each job that gave no figures."""
    return [
        f"{part} ({', '.join(f'{k} {v}' for k, v in row.items() if k != 'error')}): {row['error']}"
        for part, rows in results["parts"].items()
        for row in rows
        if "error" in row
    ]


def text(results: dict[str, Any]) -> str:
    """All that has been measured, for a terminal."""
    device, parts = results["device"], results["parts"]
    heading = f"{device['name']}, JAX {device['jax']}, in {results['seconds']:.0f} s"
    heading += (
        "\nA rehearsal on the CPU: its times say nothing of a card." * results["is_rehearsal"]
    )
    tables = {"agreement": _agreement, "rates": _rates, "table": _table}
    shown = [tables[part](rows).text() for part, rows in parts.items() if rows]
    return "\n\n".join(filter(None, [heading, *shown, "\n".join(errors(results))]))


def _agreement(rows: list[Row]) -> Table:
    cells: list[list[Cell]] = [
        [f"{row['preset']}, F{row['function']}", row["pr"], row["pr_on_cpu"], row["verdict"]]
        for row in verdicts(rows)
    ]
    title = f"Beside the CPU, with at most {rows[0]['budget']:,} evaluations a run"
    return Table("", title, ["", "PR", "PR, CPU", "check"], cells)


def _rates(rows: list[Row]) -> Table:
    cells: list[list[Cell]] = [
        [row["solver"], f"{row['lanes']:,}", row.get("tables"), row["rate"] / 1e6]
        for row in sorted(rows, key=lambda row: (row["lanes"], row["solver"]))
        if "rate" in row
    ]
    header = ["", "lanes", "size of tables", "million evaluations a second"]
    return Table("", "The first seconds of runs on F6", header, cells)


def _table(rows: list[Row]) -> Table:
    done = sorted((row for row in rows if "share" in row), key=lambda row: row["dim"])
    cells: list[list[Cell]] = [
        [
            f"D = {row['dim']}",
            row["runs"] * len(row["functions"]),
            *(round(row[name]) for name in ("compile_seconds", "run_seconds")),
            f"{row['share']:.0%}",
            row.get("pr"),
        ]
        for row in done
    ]
    if len(done) == len(rows):
        times = (round(sum(row[n] for row in done)) for n in ("compile_seconds", "run_seconds"))
        ratios = [row["pr"] for row in done if "pr" in row for _ in row["functions"]]
        mean = sum(ratios) / len(ratios) if all("pr" in row for row in done) else None
        cells.append(["all", None, *times, None, mean])
    note = "Where less than 100% was measured, the time to run is an estimate."
    header = ["", "runs", "s to compile", "s to run", "measured", "PR"]
    return Table("", "The paper's table", header, cells, note * any("pr" not in r for r in done))
