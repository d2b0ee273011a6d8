"""The presets by name, and their parameters."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from lade_jax._core.engine import Preset
from lade_jax._core.parameters import ANY_NUMBER, MAX_DIM, checked, whole_number
from lade_jax._paper.parameters import Params
from lade_jax._paper.preset import PAPER
from lade_jax._plus.preset import PLUS
from lade_jax._problem.notices import notify
from lade_jax._problem.options import Options

PRESETS = {"paper": PAPER, "plus": PLUS}
_FIELDS = {
    field.name: field
    for preset in PRESETS.values()
    for field in dataclasses.fields(preset.params)
    if field.metadata
}
_DESCENTS = {"use_descents", "descent_share", "use_images", "use_zooms"}
_TIES = {"tolerance", "relative_tolerance", "refine_to", "measure_ties"}
# Those of LSS and PORDS, which `plus` has not.
_PAPER_ONLY = {"sigma_initial", "sigma_final", "refine_patience", "max_gap_rate", "bandwidth"}
_PAPER_ONLY |= {"refine_best", "use_potential_regions"}
# What the paper and other optimisers call the same things.
_USUAL_NAMES = {
    "lambda": "lam", "F": "scale_factor", "CR": "crossover_rate", "lt": "halvings",
    "mcg": "stall_limit", "tg": "rate_window", "tol": "tolerance", "maxfev": "budget",
    "maxfun": "budget", "maxiter": "budget", "rng": "seed", "key": "seed", "p0": "x0",
}  # fmt: skip


def preset_of(params: Params) -> Preset:
    """The preset that the type of `params` selects."""
    return PLUS if isinstance(params, PLUS.params) else PAPER


def default_params(
    dim: int, preset: str = "paper", *, own: Mapping[str, Any] | None = None, **changes: Any
) -> Params:
    """The parameters of a preset, "paper" or "plus", in `dim` dimensions, with any `changes`.

    A change may be an array or a traced value, as in
    `jax.vmap(lambda lam: default_params(2, lam=lam))`; concrete values are checked. So may each of
    your `own` numbers, which the hooks of `Mechanisms` get as `view.params.own`.
    """
    if not isinstance(own, Mapping | None):
        raise TypeError(f"own is {own!r:.60}. Pass a dict of numbers, such as {{'gain': 0.5}}.")
    numbers = {
        name: checked(f"own[{name!r}]", ANY_NUMBER, value) for name, value in (own or {}).items()
    }
    return dataclasses.replace(make_params(dim, preset, changes, for_search=False), own=numbers)


def asks_for_lade(preset: str, names: Iterable[str]) -> bool:
    """Whether a call that sets these parameters means the engine to run."""
    return preset == "paper" or bool(set(names) - _DESCENTS - _TIES - _PAPER_ONLY)


def make_params(dim: int, preset: str, changes: Options, for_search: bool) -> Params:
    """Those of a search, which has descents, or of the engine alone.

    A changed parameter that can have no effect gets a warning.
    """
    dim = whole_number("dim", dim, 1, MAX_DIM)
    check_names(changes)
    if not (isinstance(preset, str) and preset in PRESETS):
        raise ValueError(f"There is no preset {preset!r}. Choose 'paper' or 'plus'.")
    usual = PRESETS[preset].defaults(dim)
    values = usual | (_search_defaults(changes) if for_search else {}) | changes
    if foreign := [name for name in values if name not in usual]:
        raise TypeError(f"{foreign[0]} belongs to the preset 'plus'. Choose it, or leave that out.")
    fields = {name: checked(name, _FIELDS[name], value) for name, value in values.items()}
    for name, value in changes.items():
        if preset == "plus" and name in _PAPER_ONLY:
            reason = "under the preset 'plus'. Choose 'paper', or leave it out."
        elif not for_search and name in {*_DESCENTS, "measure_ties"}:
            reason = "on the engine. Pass it to minimize, or leave it out."
        else:
            continue
        if isinstance(value, jax.core.Tracer) or np.any(np.not_equal(value, usual[name])):
            notify(f"{name} has no effect {reason}")
    return PRESETS[preset].params(**fields)


def _search_defaults(changes: Options) -> Options:
    """Unless a tolerance is given, ties are measured, and the tolerance only steers."""
    return {
        "tolerance": 0.0,
        "relative_tolerance": 0.0 if "tolerance" in changes else 1e-7,
        "refine_to": 0.01,
        "refine_best": True,
        "measure_ties": not {"tolerance", "relative_tolerance"} & set(changes),
    }


def check_names(names: Iterable[str], also: Iterable[str] = ()) -> None:
    """Refuse a name that is no parameter. Suggest the nearest, among those and `also`."""
    known = [*also, *_FIELDS]
    for name in (name for name in names if name not in _FIELDS):
        guesses = [_USUAL_NAMES[name]] if _USUAL_NAMES.get(name) in known else []
        guesses += difflib.get_close_matches(name, known, n=1)
        remedy = f"Did you mean {guesses[0]!r}?" if guesses else f"Choose from {', '.join(known)}."
        raise TypeError(f"Unknown option {name!r}. {remedy}")
