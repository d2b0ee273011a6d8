"""The niching benchmarks of CEC 2013 and 2026 and seeded families, as jitted pure functions.

>>> import jax, lade_functions
>>> himmelblau = lade_functions.problem(4)
>>> with jax.enable_x64():
...     float(himmelblau.function(himmelblau.optima[0]))
200.0
"""

from lade_functions._instances import composition_instance, random_peaks
from lade_functions._landscapes import landscape
from lade_functions._problem import Problem
from lade_functions._suite import problem
from lade_functions._tunable.draws import OfficialData, read_cec2026_data
from lade_functions._tunable.suite import TunableProblem, cec2026, cec2026_value

__all__ = [
    "OfficialData",
    "Problem",
    "TunableProblem",
    "cec2026",
    "cec2026_value",
    "composition_instance",
    "landscape",
    "problem",
    "random_peaks",
    "read_cec2026_data",
]
