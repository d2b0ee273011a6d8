"""The `plus` preset as one value. Its ticks are those of a lifetime, and of a list of points."""

from lade_jax._core import point_list
from lade_jax._core.engine import Preset
from lade_jax._core.evaluation import Tick, Trial
from lade_jax._core.parameters import Config
from lade_jax._core.records import Array, amend
from lade_jax._core.state import State
from lade_jax._paper import lifetime_tick, restarting
from lade_jax._plus import algorithm, parameters
from lade_jax._plus.state import PlusState, extend


def _begin(state: State, config: Config) -> PlusState:
    return extend(restarting.first_lifetime(state, config))


def _draw(state: PlusState) -> tuple[PlusState, Array]:
    state, moves = lifetime_tick.draw(state)
    return state, point_list.in_place_of(state, moves)


def _record(state: PlusState, trials: Trial) -> PlusState:
    return amend(lifetime_tick.record(state, trials), "point_list", values=trials.value)


PLUS = Preset(
    params=parameters.PlusParams,
    defaults=parameters.defaults,
    begin=_begin,
    tick=Tick(
        _draw,
        lifetime_tick.propose,
        lifetime_tick.advance,
        lifetime_tick.uneventful_values,
        _record,
    ),
    move_on=algorithm.move_on,
)
