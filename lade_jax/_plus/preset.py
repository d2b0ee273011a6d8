"""The `plus` preset as one value. Its ticks are those of a lifetime, and of a list of points."""

import jax.numpy as jnp

from lade_jax._batching.records import Sizes, blank
from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import BLOCK
from lade_jax._core.state import State
from lade_jax._paper import lifetime_tick, restarting
from lade_jax._plus import algorithm, parameters, point_list
from lade_jax._plus.state import Incumbent, Jumps, Notes, PlusState, PointList, Schedule, Strategy


def _begin(state: State, sizes: Sizes) -> PlusState:
    pool = min(2 * sizes["D"] + 10, sizes["P"])
    return PlusState(
        **vars(restarting.first_lifetime(state, sizes)),
        point_list=blank(PointList, sizes),
        strategy=blank(Strategy, sizes, shape=jnp.eye(sizes["D"]), niche_factors=1),
        incumbent=blank(Incumbent, sizes),
        jumps=blank(Jumps, sizes | {"pool": pool}, next_base=-1),
        notes=blank(Notes, sizes),
        schedule=blank(Schedule, sizes, focus=-1, novelty=1, costs=BLOCK, best=-jnp.inf),
    )


PLUS = Preset(
    name="plus",
    params=parameters.PlusParams,
    defaults=parameters.defaults,
    begin=_begin,
    tick=lifetime_tick.TICK._replace(draw=point_list.draw, record=point_list.record),
    move_on=algorithm.move_on,
)
