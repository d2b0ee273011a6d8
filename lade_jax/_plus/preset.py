"""The `plus` preset as one value. Its ticks are those of a lifetime, and of a list of points."""

from lade_jax._core.engine import Preset
from lade_jax._paper import lifetime_tick, restarting
from lade_jax._plus import algorithm, parameters, point_list
from lade_jax._plus.state import extend

PLUS = Preset(
    name="plus",
    params=parameters.PlusParams,
    defaults=parameters.defaults,
    begin=lambda state, config: extend(restarting.first_lifetime(state, config)),
    tick=point_list.added_to(lifetime_tick.TICK),
    move_on=algorithm.move_on,
)
