"""What LADE's lifetimes add to the state of a run, and what the `paper` preset adds to that."""

from typing import Annotated, TypeVar

import jax.numpy as jnp

from lade_jax._batching.records import Array, Counts, Flag, Flags, Reals, pytree
from lade_jax._core.state import State

REFINE = 2  # the phase of LSS


@pytree
class Taboo:
    """The peak regions, rounded outward to a grid of 16-bit integers."""

    first: Array  # (portions, D, P / portions)
    span: Array  # likewise
    extent: Array  # the entries from here on are padding


@pytree
class Modes:
    """Where mean shift takes each member of a set of peaks."""

    position: Annotated[Array, jnp.float32, "D", "P"]
    known: Flags
    basis: Flags  # the members when all the modes were last computed


@pytree
class LocalSearches:
    """How far LSS has come with each peak."""

    sigma: Reals
    stalls: Counts
    searches: Counts  # lsnum
    queued: Flags  # still to be refined in this round


@pytree
class PotentialRegions:
    """The accounts of PORDS."""

    is_current: Flag  # the lifetime started in one
    members: Flags  # the cluster that it started in
    done: Flags


@pytree
class LadeState(State):
    """A run that has lifetimes of LADE's, with their taboo regions."""

    history: Array  # (rows, D + 1): a point and its value
    taboo: Taboo


@pytree
class PaperState(LadeState):
    """A run of the `paper` preset."""

    refinement: LocalSearches
    potential: PotentialRegions
    peak_modes: Modes
    global_modes: Modes


Lade = TypeVar("Lade", bound=LadeState)
