"""The parameters that `plus` adds."""

import dataclasses
from typing import Any

import jax

from lade_jax._core.parameters import number, positive, switch
from lade_jax._core.records import pytree
from lade_jax._paper import parameters as paper
from lade_jax._paper.parameters import Params


@pytree
class PlusParams(Params):
    """The tunables of the `plus` preset, which this type selects. docs/plus.md explains them."""

    explore_share: jax.Array = number(1e-6, 1e6)
    restart_share: jax.Array = number(1e-6, 1e6)
    revisit_share: jax.Array = number(1e-6, 1e6)
    jump_share: jax.Array = number(1e-6, 1e6)
    repulsion: jax.Array = number(0, 100)
    aversion_rate: jax.Array = number(0, 100)
    drop_within: jax.Array = number(0, 0.9)
    give_up_far: jax.Array = number(0, 1)
    give_up_near: jax.Array = number(0, 1)
    restart_sigma_low: jax.Array = positive(1)
    restart_sigma_high: jax.Array = positive(1)
    revisit_reach: jax.Array = positive(10)
    revisit_scatter: jax.Array = positive(1)
    revisit_fatigue: jax.Array = number(0, 100)
    local_jumps: jax.Array = number(0, 1)
    jump_crossover: jax.Array = number(0, 1)
    jump_patience: jax.Array = positive(1000)
    use_quick_refinement: jax.Array = switch()
    use_restarts: jax.Array = switch()
    use_repulsion: jax.Array = switch()
    use_revisits: jax.Array = switch()
    use_jumps: jax.Array = switch()
    use_novelty: jax.Array = switch()
    # The rest have defaults, for callers who build these by the names of an earlier release.
    find_bonus: jax.Array = number(0, 1e6, default=20.0)
    local_lifetimes: jax.Array = number(0, 1, default=0.7)
    close_restarts: jax.Array = number(0, 1, default=0.35)
    wide_revisits: jax.Array = number(0, 1, default=0.3)
    use_mirrors: jax.Array = switch(default=True)
    # These steer the descents of `minimize`; the engine does not read them.
    descent_share: jax.Array = number(1e-6, 1e6, default=8.0)
    use_descents: jax.Array = switch(default=True)
    use_images: jax.Array = switch(default=True)
    use_zooms: jax.Array = switch(default=True)
    # Nothing reads these, nor `restart_sigma_*`, `revisit_reach` and `revisit_scatter` above.
    use_yield: jax.Array = switch(default=True)
    restart_bonus: jax.Array = number(0, 1e6, default=10.0)


def defaults(dim: int) -> dict[str, Any]:
    """The values in `dim` dimensions."""
    usual = {
        field.name: field.default
        for field in dataclasses.fields(PlusParams)
        if field.default is not dataclasses.MISSING
    }
    usual |= paper.defaults(dim)
    return usual | {
        # A lifetime need only reach its peak, as a strategy does the rest.
        "stall_limit": usual["stall_limit"] // 2,
        "explore_share": 0.1,
        # In few dimensions LADE's lifetimes soon cover the box; in many, only restarts get far.
        "restart_share": min(max((dim / 10) ** 2, 0.1), 1.0),
        "revisit_share": 1.5,
        "jump_share": 0.3,
        "repulsion": 0.7,
        "aversion_rate": 0.2,
        "drop_within": 0.35,
        "give_up_far": 0.03,
        "give_up_near": 0.025,
        "restart_sigma_low": 0.05,
        "restart_sigma_high": 0.25,
        "revisit_reach": 1.0,
        "revisit_scatter": 0.03,
        "revisit_fatigue": 0.4,
        "local_jumps": 0.3,
        "jump_crossover": 0.5,
        "jump_patience": 1.5,
        "use_quick_refinement": True,
        "use_restarts": True,
        "use_repulsion": True,
        "use_revisits": True,
        "use_jumps": True,
        "use_novelty": True,
    }
