"""Whether one algorithm finds more optima than another: rank-sum tests, Holm-corrected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

LEVEL = 0.05
OUTCOMES = {"+": "win", "=": "tie", "−": "loss"}  # a spreadsheet takes the signs for formulas


class Verdict(NamedTuple):
    """`sign` is + if the first finds more, − if it finds fewer, and = if the test cannot tell."""

    sign: str
    p_value: float


def compare(
    first: Sequence[dict[str, Any]], second: Sequence[dict[str, Any]]
) -> dict[int, Verdict]:
    """A verdict for each problem that both have; a row holds `problem` and `found` by run."""
    from scipy.stats import mannwhitneyu  # slow to import

    others = {row["problem"]: row["found"] for row in second}
    pairs = {
        r["problem"]: (r["found"], others[r["problem"]]) for r in first if r["problem"] in others
    }
    tests = [mannwhitneyu(*pair) for pair in pairs.values()]
    adjusted = holm(np.nan_to_num([test.pvalue for test in tests], nan=1.0))
    verdicts = {}
    for (number, (ours, theirs)), test, p_value in zip(pairs.items(), tests, adjusted, strict=True):
        leads = test.statistic > len(ours) * len(theirs) / 2
        verdicts[number] = verdict_of(p_value, leads)
    return verdicts


def verdict_of(p_value: float, leads: bool) -> Verdict:
    """From a corrected p-value, and whether the first is ahead."""
    return Verdict("=" if p_value >= LEVEL else "+" if leads else "−", float(p_value))


def deviation(values: Sequence[float]) -> float | None:
    """The sample's standard deviation, which one value does not have."""
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment, which SciPy lacks."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def tally(verdicts: dict[int, Verdict]) -> str:
    """The counts as `+/=/−`."""
    signs = [verdict.sign for verdict in verdicts.values()]
    return "/".join(str(signs.count(sign)) for sign in OUTCOMES)
