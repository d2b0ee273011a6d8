"""The pictures show what the result holds."""

import dataclasses

import numpy as np
import pytest
from support import DATA, himmelblau, python

from lade_jax import Result, plots


@pytest.fixture
def result():
    yield Result.load(DATA / "result-v1.npz")
    plots.pyplot.close("all")


def drawn(ax, label):
    return next(artist for artist in ax.collections if artist.get_label() == label)


def test_a_landscape_shows_optima_regions_and_subspaces(result):
    ax = plots.landscape(result, himmelblau, resolution=30)
    np.testing.assert_array_equal(drawn(ax, "global optima").get_offsets(), result.x)
    assert len(drawn(ax, "taboo regions").get_paths()) == len(result.regions) > 0
    assert any(list(line.get_xdata()) == [0, 0] for line in ax.lines)


def test_a_fixed_variable_leaves_a_curve(result):
    line = dataclasses.replace(result, bounds=np.array([(-6.0, 6.0), (2.0, 2.0)]))
    x, y = plots.landscape(line, himmelblau, jit=False, resolution=30).lines[0].get_data()
    np.testing.assert_allclose(y, himmelblau([x, 2]))


def test_a_projection_keeps_the_distances_of_optima_in_a_plane(result):
    points = drawn(plots.projection(result), "global optima").get_offsets()
    assert np.hypot(*points[0] - points[1]) == pytest.approx(
        np.hypot(*result.x[0] - result.x[1]) / 12
    )


def test_progress_steps_up_where_each_optimum_was_found(result):
    x, y = plots.progress(result).lines[0].get_data()
    assert (list(x), list(y)) == ([0, *sorted(result.found_at), 5000], [0, 1, 2, 3, 4, 4])


def test_without_matplotlib_the_error_names_the_extra():
    script = "import sys; sys.modules['matplotlib'] = None; import lade_jax, lade_jax.plots"
    assert '".[plot]"' in python("-c", script, check=False).stderr
