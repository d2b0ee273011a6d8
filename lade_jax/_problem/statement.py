"""Reading the variables as the user states them: bounds, names, kinds and guesses."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from typing import Any

import jax
import numpy as np

from lade_jax._core.bounds import as_bounds
from lade_jax._problem import layouts
from lade_jax._problem.variables import Variables, parts

Flags = bool | Iterable[Any] | Mapping[str, Any] | None

_MOST_WHOLE = 1e12  # beyond it, the unit box cannot hold neighbours well apart


def read_variables(bounds: Any, periodic: Flags, log_scale: Flags, integrality: Flags) -> Variables:
    """Check the bounds and the flags. An error names the variable at fault."""
    bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
    names, pairs, layout = layouts.read(bounds) if isinstance(bounds, Mapping) else ((), bounds, "")
    is_sequence = isinstance(bounds, tuple | list) or getattr(bounds, "ndim", 0) == 1
    scalar = is_sequence and len(bounds) == 2 and all(map(_is_number, bounds))
    pairs = [bounds] if scalar else pairs
    given = {"periodic": periodic, "log_scale": log_scale, "integrality": integrality}
    if is_complex := any(map(np.iscomplexobj, jax.tree.leaves(pairs))):
        if any(not (flags is None or flags is False) for flags in given.values()):
            raise ValueError(
                "Complex variables have no kinds. Leave out periodic, log_scale and integrality."
            )
        pairs = _complex_pairs(pairs)
    box = np.asarray(as_bounds(pairs, () if is_complex else names))
    flags = {option: _flags(option, given[option], names, len(box)) for option in given}
    variables = Variables(
        box, names=names, scalar=scalar, layout=layout, is_complex=is_complex, **flags
    )
    for axis in range(len(box)):
        _check_kind(variables, axis, [option for option in flags if flags[option][axis]])
    return variables


def read_guesses(x0: Any, variables: Variables, most: int) -> np.ndarray:
    """The engine's points, (n, free), from one point or several. They are yet to be confined."""
    dim = len(variables.bounds)
    try:
        rows = [] if x0 is None else [x0] if isinstance(x0, Mapping) else x0
        if isinstance(rows, list | tuple):
            rows = [
                layouts.flatten(variables.shapes, row) if isinstance(row, Mapping) else row
                for row in rows
            ]
        x = parts(np.array(rows, complex if variables.is_complex else float, ndmin=1))
        if x.ndim == 1 and (dim == 1 + variables.is_complex or x.size in (0, dim)):
            x = x.reshape(-1, dim)
    except KeyError as error:
        raise ValueError(f"x0 lacks {error}. Give a value for each variable.") from None
    except (TypeError, ValueError):
        raise ValueError(f"x0 is {x0!r:.60}. Give one point or several, as numbers.") from None
    if x.ndim != 2 or x.shape[1] != dim:
        raise ValueError(
            f"x0 has shape {x.shape}. Give one point, ({dim},), or several, (n, {dim})."
        )
    if len(x) > most:
        raise ValueError(
            f"x0 has {len(x):,} points; the limit is {most:,}. Raise Config(max_peaks=...)."
        )
    lower, upper = variables.bounds.T
    is_inside = np.where(variables.periodic, np.isfinite(x), (lower <= x) & (x <= upper))
    for row, axis in np.argwhere(~is_inside):
        raise ValueError(
            f"x0 has {variables.label(axis)} = {x[row, axis]:g}, outside its bounds "
            f"({lower[axis]:g}, {upper[axis]:g}). Move it, or widen them."
        )
    return variables.encode(x)


def _complex_pairs(pairs: Any) -> np.ndarray:
    try:
        corners = np.array(pairs, complex).reshape(len(pairs), 2)
    except (TypeError, ValueError):
        corners = np.array([[1, 0]], complex)
    real = parts(corners.T).T
    if not np.all(real[:, 0] <= real[:, 1]):
        raise ValueError(
            f"bounds is {pairs!r:.60}. Give the lower left and the upper right corner for each "
            "complex variable, such as (-2-2j, 2+2j)."
        )
    return real


def _is_number(limit: Any) -> bool:
    return isinstance(limit, Number) or getattr(limit, "ndim", None) == 0


def _flags(option: str, given: Any, names: tuple[str, ...], dim: int) -> np.ndarray:
    if isinstance(given, Mapping):
        by_name = {
            layouts.name_of(path, index): flag
            for path, leaf in layouts.leaves(given)
            for index, flag in np.ndenumerate(leaf)
        }
        # An unknown name is kept whatever its flag, so that it is refused below.
        given = [name for name, flag in by_name.items() if flag or not _named(names, name).any()]
    elif isinstance(given, set | frozenset | Iterator):
        given = list(given)
    flags = np.atleast_1d(False if given is None else given)
    if flags.dtype.kind == "U" or (names and not flags.size):
        is_chosen = np.zeros(dim, bool)
        for name in flags.tolist():
            if not (is_named := _named(names, name)).any():
                raise ValueError(
                    f"{option} names {name!r}, which is no key of bounds. Check its spelling."
                )
            is_chosen |= is_named
        return is_chosen
    if (
        flags.dtype.kind not in "biuf"
        or flags.shape not in ((1,), (dim,))
        or not np.isin(flags, (0, 1)).all()
    ):
        raise ValueError(
            f"{option} is {given!r:.60}. Give True, or a flag for each of the {dim} variable(s)."
        )
    return np.broadcast_to(flags, dim).astype(bool)


def _named(names: tuple[str, ...], whole: str) -> np.ndarray:
    """Flags for the variable so named, or else for those of that array or dict."""
    if whole in names:
        return np.equal(names, whole)
    return np.array([name.startswith((f"{whole}.", f"{whole}[")) for name in names], bool)


def _check_kind(variables: Variables, axis: int, kinds: list[str]) -> None:
    (lower, upper), (least, greatest) = variables.bounds[axis], variables.extremes[axis]
    subject = f"{variables.label(axis)}, with bounds ({lower:g}, {upper:g}),"
    if len(kinds) > 1:
        raise ValueError(f"{subject} has both {kinds[0]} and {kinds[1]}. Choose one for it.")
    if kinds == ["log_scale"] and lower <= 0:
        raise ValueError(f"{subject} cannot be on a log scale. Give it a lower bound above 0.")
    if kinds == ["periodic"] and lower == upper:
        raise ValueError(f"{subject} cannot be periodic. Let its bounds span one period.")
    if least > greatest:
        raise ValueError(f"{subject} can be no whole number. Widen its bounds.")
    if kinds == ["integrality"] and max(-least, greatest) > _MOST_WHOLE:
        raise ValueError(
            f"{subject} is too large for whole numbers. The limit is ±{_MOST_WHOLE:g}."
        )
