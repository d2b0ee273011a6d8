"""Published figures on CEC 2013, at 50 runs and an accuracy of 1e-5.

`table1`, `table2` and `table3` are Tables I to III of Lin et al., "A Landscape-Aware
Differential Evolution for Multimodal Optimization Problems", arXiv 2408.02340. `competition`
is the peak ratio of three winning entries, from their files in github.com/mikeagn/CEC2013.
"""

import csv
import functools
from importlib import resources

Column = dict[int, float]
PROBLEMS = range(1, 21)


@functools.cache
def figures(source: str, measure: str = "pr") -> dict[str, Column]:
    """Each algorithm's `measure`, "pr" or "sr", by problem."""
    text = (resources.files("lade_experiments._reporting") / "published.csv").read_text(
        encoding="utf-8"
    )
    columns: dict[str, Column] = {}
    for row in csv.DictReader(text.splitlines()):
        if row["source"] == source and row[measure]:
            columns.setdefault(row["name"], {})[int(row["problem"])] = float(row[measure])
    return columns
