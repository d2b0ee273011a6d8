"""Many undecided boxes as a few, which a person can read."""

import numpy as np

from lade_jax._proof.enclosures import as_intervals

_MOST_BOXES = 16
# Rounding scatters boxes around a multiple root, so a gap must be wider than this share of its
# coordinate, and than so many typical boxes.
_APART, _TYPICAL_BOXES = 1e-6, 4


def merge(boxes: np.ndarray, width: np.ndarray, most: int = _MOST_BOXES) -> np.ndarray:
    """The hulls of at `most` so many groups of `boxes`, (n, D, 2), in a domain of this `width`.

    The boxes are parted at their widest gap, and each part is merged in its turn.
    """
    if not len(boxes):
        return boxes
    low, high, _ = as_intervals(boxes)
    # The first k boxes to begin are the first k to end, if a gap follows them.
    begins, ends = np.sort(low, axis=0)[1:], np.sort(high, axis=0)[:-1]
    gaps = begins - ends
    is_wide = gaps > _APART * abs(ends) + _TYPICAL_BOXES * np.median(high - low, axis=0)
    if most == 1 or not is_wide.any():
        return np.dstack([low.min(axis=0), high.max(axis=0)])
    place, axis = np.unravel_index(np.argmax(gaps / width * is_wide), gaps.shape)
    is_before = high[:, axis] <= ends[place, axis]
    first = merge(boxes[is_before], width, most - 1)
    hulls = np.concatenate([first, merge(boxes[~is_before], width, most - len(first))])
    return hulls[np.argsort(hulls[:, 0, 0])]
