"""The `paper` preset as one value. Its ticks are those of a lifetime, and of LSS."""

import functools

import jax.numpy as jnp

from lade_jax._batching import random
from lade_jax._batching.records import Array, Sizes, blank
from lade_jax._batching.vmap_rules import select
from lade_jax._core.branching import when
from lade_jax._core.engine import Preset
from lade_jax._core.state import State, Walker
from lade_jax._paper import algorithm, lifetime_tick, parameters, refinement, restarting
from lade_jax._paper.state import REFINE, LocalSearches, Modes, PaperState, PotentialRegions


def _begin(state: State, sizes: Sizes) -> PaperState:
    return PaperState(
        **vars(restarting.first_lifetime(state, sizes)),
        refinement=blank(LocalSearches, sizes),
        potential=blank(PotentialRegions, sizes),
        peak_modes=blank(Modes, sizes),
        global_modes=blank(Modes, sizes),
    )


def _draw(state: PaperState) -> tuple[PaperState, Array]:
    def gaussian(given: tuple[Array, Array]) -> tuple[Array, Array]:
        return given[0], random.normals(given[0], given[1].shape)[1]

    # Another precision would change which solutions a key gives.
    drawn, moves = lifetime_tick.draw(state, jnp.float32)
    return drawn, when(state.walker.phase == REFINE, gaussian, (state.stream, moves))[1]


def _advance(state: PaperState, walker: Walker, x: Array, value: Array, evaluated: Array) -> Walker:
    refined = refinement.advance(walker, x, value, state.params)
    otherwise = lifetime_tick.advance(state, walker, x, value, evaluated)
    return select(walker.phase == REFINE, refined, otherwise)


PAPER = Preset(
    name="paper",
    params=parameters.Params,
    defaults=parameters.defaults,
    begin=_begin,
    tick=lifetime_tick.TICK._replace(
        draw=_draw,
        propose=functools.partial(lifetime_tick.propose, has_lss=True, is_rare=False),
        advance=_advance,
    ),
    move_on=algorithm.move_on,
)
