"""The paper's parameters."""

import dataclasses
from typing import Any

from lade_jax._batching.records import Array, pytree
from lade_jax._core.parameters import count, lifetime_scale, number, positive, switch


@pytree
class Params:
    """Every tunable of the algorithm, as a pytree: `vmap` over it and a sweep compiles once.

    Make one with `default_params`. docs/algorithm.md maps the names to the paper's symbols.
    """

    scale_factor: Array = positive(2)
    crossover_rate: Array = number(0, 1)
    halvings: Array = count(1, 50)
    stall_limit: Array = count(1, 10_000)
    redraws: Array = count(1, 1000)
    sd: Array = positive(1)
    mu: Array = number(1, 100)
    lam: Array = number(0)
    rate_window: Array = count(1, 50_000)
    hill_valley_samples: Array = count(1, 10_000)
    sigma_initial: Array = positive(1)
    sigma_final: Array = positive(1)
    refine_patience: Array = count(1, 10_000)
    max_gap_rate: Array = number(0)
    bandwidth: Array = number(1e-4, 100)
    tolerance: Array = number(0)
    relative_tolerance: Array = number(0, 1)
    refine_to: Array = positive(1)
    refine_best: Array = switch()
    use_regions: Array = switch()
    use_potential_regions: Array = switch()
    use_subspaces: Array = switch()
    measure_ties: Array = switch()
    own: dict[str, Array] = dataclasses.field(default_factory=dict)  # for `Mechanisms`


def defaults(dim: int) -> dict[str, Any]:
    """The values in `dim` dimensions."""
    return {
        "scale_factor": 0.3,
        "crossover_rate": 0.9,
        "halvings": 10,
        "stall_limit": 30 if 5 <= dim < 10 else 10 * lifetime_scale(dim),
        "redraws": 8,
        "sd": 0.005 * (dim // 5 + 1),  # Eq. 6
        "mu": 1.15 + 0.1 * (dim // 5),
        "lam": 0.01,
        "rate_window": 80 * lifetime_scale(dim),  # Eq. 9
        "hill_valley_samples": 10 + 2 * dim,  # Eq. 11
        "sigma_initial": 1e-4,
        "sigma_final": 1e-11,
        "refine_patience": 40,
        "max_gap_rate": 0.04,
        "bandwidth": 0.1,
        "tolerance": 1e-5,
        "relative_tolerance": 0.0,
        "refine_to": 0.1,
        "refine_best": False,
        "use_regions": True,
        "use_potential_regions": True,
        "use_subspaces": True,
        "measure_ties": False,
    }
