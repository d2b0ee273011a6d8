"""Bringing the arrays of an older checkpoint up to the present layout of the state."""

from lade_jax._driver.npz_files import Arrays

# The start of a name in format 1, and what it is now. The first match counts.
_MOVED_IN_2 = {
    "plus.lead.": "incumbent.",
    "plus.strategy.berths": "strategy.niche_factors",
    "plus.": "",
    "listed.": "point_list.",
    "peaks.sigma": "refinement.sigma",
    "peaks.stalls": "refinement.stalls",
    "peaks.searches": "refinement.searches",
    "peaks.queued": "refinement.queued",
    "peaks.in_potential_region": "potential.members",
    "peaks.region_done": "potential.done",
    "lifetime.in_potential_region": "potential.is_current",
}
# In format 1 every run carried these, whether or not its preset read them.
_ONCE_SHARED = ("refinement.", "potential.", "peak_modes.", "global_modes.")


def migrate(version: int, stored: Arrays, fresh: Arrays) -> Arrays:
    """The `stored` arrays by their present names. `fresh` is the batch before it began."""
    if version >= 2:
        return stored
    moved = {_moved(name): array for name, array in stored.items()}
    return {
        name: array
        for name, array in moved.items()
        if name in fresh or not name.startswith(_ONCE_SHARED)
    }


def _moved(name: str) -> str:
    old = next((old for old in _MOVED_IN_2 if name.startswith(old)), None)
    return name if old is None else _MOVED_IN_2[old] + name.removeprefix(old)
