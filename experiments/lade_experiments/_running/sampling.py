"""A Sobol sample of settings over ranges of parameters."""

import math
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
    """The first `count` points of Sobol's sequence, without those that rounding repeats.

    It is not scrambled, so a command gives the same settings with any SciPy, and can resume.
    """
    from scipy.stats import qmc  # slow to import

    exponent = (count - 1).bit_length()
    corners = qmc.Sobol(len(ranges), scramble=False).random_base2(exponent)[:count]
    centres = np.add(corners, 0.5 / 2**exponent).tolist()
    rows = (tuple(map(Range.at, ranges.values(), shares)) for shares in centres)
    return [dict(zip(ranges, row, strict=True)) for row in dict.fromkeys(rows)]
