"""A Sobol sample of settings over ranges of parameters."""

import math
import random
from typing import NamedTuple

import numpy as np

from lade_experiments._running.experiment import Changes

_DIGITS = 4  # few enough to read in a setting's name, and to type after --set


class Range(NamedTuple):
    """Where one parameter is sampled, with both ends included."""

    low: float
    high: float
    is_log: bool = False
    is_whole: bool = False

    def at(self, share: float) -> float:
        """The value that lies this share of the way up."""
        # The margin gives the two ends as much room as the other whole numbers.
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        value = low ** (1 - share) * high**share if self.is_log else low + share * (high - low)
        if self.is_whole:
            return float(round(value))
        shared_digits = max(int(math.log10(max(abs(low), abs(high)) / (high - low))), 0)
        return min(max(float(f"{value:.{_DIGITS + shared_digits}g}"), low), high)


def sobol(ranges: dict[str, Range], count: int) -> list[Changes]:
    """The first `count` points of a scrambled Sobol sequence, less those that rounding repeats."""
    from scipy.stats import qmc  # slow to import

    bits = (count - 1).bit_length()
    points = qmc.Sobol(len(ranges), scramble=False).random_base2(bits)[:count]
    columns = []
    for seed, (span, shares) in enumerate(zip(ranges.values(), points.T, strict=True)):
        slices = np.take(_scrambled(bits, seed), (shares * 2**bits).astype(int))
        columns.append([span.at((place + 0.5) / 2**bits) for place in slices.tolist()])
    rows = dict.fromkeys(zip(*columns, strict=True))
    return [dict(zip(ranges, row, strict=True)) for row in rows]


def _scrambled(bits: int, seed: int) -> list[int]:
    """Owen's scrambling of 2**bits slices: the halves of each part are swapped or not at random.

    Without it the points lie along diagonals, which confounds the parameters. SciPy's own may
    change with its version, and a sweep could then not resume. Python's `random()` never changes.
    """
    draw, order = random.Random(seed).random, [0]
    for _ in range(bits):
        order = [2 * part + half for part in order for half in ((0, 1), (1, 0))[draw() < 0.5]]
    return order
