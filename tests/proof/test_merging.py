"""Undecided boxes are merged into a few that hold them all."""

import numpy as np
import pytest

from lade_jax._proof.enclosures import contains
from lade_jax._proof.merging import merge


@pytest.mark.parametrize("clusters", [0, 1, 5, 16, 40])
def test_clusters_stay_apart_up_to_the_limit_and_no_box_is_lost(clusters, any_seed):
    random = np.random.default_rng(any_seed)
    centres = np.repeat(random.random((clusters, 2)), random.integers(1, 30, clusters), axis=0)
    boxes = (centres + 1e-9 * random.random(centres.shape))[..., None] + [-1e-9, 1e-9]
    hulls = merge(random.permutation(boxes), np.ones(2))
    assert len(hulls) == min(clusters, 16) and contains(hulls, boxes).all()
    assert np.all(np.diff(hulls[:, 0, 0]) >= 0)
