"""The parameters that `plus` adds."""

from typing import Any

from lade_jax._batching.records import Array, pytree
from lade_jax._core.parameters import number, positive, switch
from lade_jax._paper import parameters as paper
from lade_jax._paper.parameters import Params


@pytree
class PlusParams(Params):
    """The tunables of the `plus` preset, which this type selects. docs/plus.md explains them."""

    optimism: Array = positive(1e6)
    forgetting: Array = number(0, 100)
    repulsion: Array = number(0, 100)
    aversion_rate: Array = number(0, 100)
    drop_within: Array = number(0, 0.9)
    give_up_far: Array = number(0, 1)
    give_up_near: Array = number(0, 1)
    revisit_fatigue: Array = number(0, 100)
    jump_patience: Array = positive(1000)
    use_quick_refinement: Array = switch()
    use_restarts: Array = switch()
    use_repulsion: Array = switch()
    use_revisits: Array = switch()
    use_jumps: Array = switch()
    use_mirrors: Array = switch()
    # These steer the descents of `minimize`; the engine does not read them.
    descent_share: Array = number(1e-6, 1e6)
    use_descents: Array = switch()
    use_images: Array = switch()
    use_zooms: Array = switch()


def defaults(dim: int) -> dict[str, Any]:
    """The values in `dim` dimensions."""
    usual = paper.defaults(dim)
    return usual | {
        # A lifetime need only reach its peak, as a strategy does the rest.
        "stall_limit": usual["stall_limit"] // 2,
        "optimism": 0.25,
        "forgetting": 2.5,
        "repulsion": 0.6,
        "aversion_rate": 0.17,
        "drop_within": 0.35,
        "give_up_far": 0.03,
        "give_up_near": 0.025,
        "revisit_fatigue": 0.4,
        "jump_patience": 1.5,
        "use_quick_refinement": True,
        "use_restarts": True,
        "use_repulsion": True,
        "use_revisits": True,
        "use_jumps": True,
        "use_mirrors": True,
        "descent_share": 8.0,
        "use_descents": True,
        "use_images": True,
        "use_zooms": True,
    }
