"""Many undecided boxes as a few, which a person can read."""

import numpy as np

from lade_jax._proof.enclosures import as_intervals

_MOST_BOXES = 16
# Rounding scatters boxes around a multiple root, so a gap must be wider than this share of its
# coordinate, and than a typical box.
_APART = 1e-6


def merge(boxes: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The hulls of groups of `boxes`, (n, D, 2), which are parted at their widest gaps."""
    groups = [(*_widest_gap(boxes, width), boxes)] if len(boxes) else []
    while 0 < len(groups) < _MOST_BOXES:
        groups.sort(key=lambda group: group[0])
        if not groups[-1][0]:
            break
        _, is_before, own = groups.pop()
        groups += [(*_widest_gap(part, width), part) for part in (own[is_before], own[~is_before])]
    hulls = [[own[..., 0].min(axis=0), own[..., 1].max(axis=0)] for *_, own in groups]
    merged = np.reshape(hulls, (-1, 2, len(width))).mT
    return merged[np.argsort(merged[:, 0, 0])]


def _widest_gap(boxes: np.ndarray, width: np.ndarray) -> tuple[float, np.ndarray]:
    """Its share of the domain, or 0 if there is none; and which boxes come before it."""
    low, high, _ = as_intervals(boxes)
    # The first k boxes to begin are the first k to end, if a gap follows them.
    begins, ends = np.sort(low, axis=0)[1:], np.sort(high, axis=0)[:-1]
    is_gap = begins - ends > _APART * abs(ends) + 4 * np.median(high - low, axis=0)
    if not is_gap.any():
        return 0.0, np.ones(len(boxes), bool)
    shares = (begins - ends) / width * is_gap
    place, axis = np.unravel_index(shares.argmax(), shares.shape)
    return float(shares[place, axis]), high[:, axis] <= ends[place, axis]
