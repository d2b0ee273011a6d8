"""The CEC 2013 niching benchmark and two seeded families, as jitted pure JAX functions.

>>> import jax, lade_functions
>>> himmelblau = lade_functions.problem(4)
>>> with jax.enable_x64():
...     float(himmelblau.function(himmelblau.optima[0]))
200.0
"""

from lade_functions._instances import composition_instance, random_peaks
from lade_functions._problem import Problem
from lade_functions._suite import problem

__all__ = ["Problem", "composition_instance", "problem", "random_peaks"]
