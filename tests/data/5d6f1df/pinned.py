"""The problems and the algorithm that the stored experiments name."""

import numpy as np

import lade_functions

wells = [
    lade_functions.Problem(
        0, "two wells", 1, [(-2, 2)], 3000, 0.1, 0.0, [[-1], [1]], lambda x: -((x[0] ** 2 - 1) ** 2)
    ),
    lade_functions.Problem(
        0, "one well", 1, [(-2, 2)], 3000, 0.1, 0.0, [[0]], lambda x: -(x[0] ** 2)
    ),
]


def grid(objective, bounds, budget, seed):
    x = np.linspace(*bounds.T, 401)
    return x[objective(x) > -1e-9]
