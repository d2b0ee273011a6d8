"""The tunable suite, against its specification and the values in a real entry."""

import io
import os
import re
import zipfile
from pathlib import Path

import jax
import numpy as np
import pytest

from lade_functions import cec2026, cec2026_value, problem, read_cec2026_data

pytestmark = pytest.mark.usefixtures("float64")
DATA = Path(os.environ.get("CEC2026_DATA", "nowhere"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="set CEC2026_DATA")
values = jax.jit(jax.vmap(cec2026_value, (0, None, None)))


@pytest.mark.parametrize("pid", range(1, 17))
def test_the_optima_are_all_equal_and_nothing_is_better(pid):
    task = cec2026(pid, instance=1 + 7 * (pid % 3), dim=5)
    points = np.random.default_rng(pid).uniform(-5, 5, (64, 5))
    count = len(task.optima)
    points[:count], points[count : 2 * count] = task.optima, task.optima + 0.01
    found = np.asarray(values(points, task.family, task.landscape))
    np.testing.assert_allclose(found[:count], task.peak_value, rtol=0, atol=1e-9)
    assert np.all(found[count:] < task.peak_value - 1e-6) and count == (20 if pid <= 8 else 10)
    assert task.radius >= 0.15 * 5**0.5 and "unofficial" in task.name and task.budget == 100_000


def test_the_last_instance_is_separable_and_the_others_are_rotated():
    for instance, blocks in [(1, 1), (8, 6), (15, 10)]:
        for matrix in np.moveaxis(cec2026(1, instance, 10).landscape.matrices, -1, 0) * 0.5:
            np.testing.assert_allclose(matrix @ matrix.T, np.eye(10), atol=1e-14)
            assert len(np.unique(matrix != 0, axis=0)) == blocks


def test_our_own_instances_stay_as_they_are():
    task = cec2026(3, 2, 2)
    assert float(task.function(np.array([1.0, -2.0]))) == pytest.approx(
        -586.6028693140192, rel=1e-12
    )


@pytest.mark.parametrize("arguments", [(0, 1, 2), (1, 16, 2), (1, 1, 1), (1, 1, 51), (1.0, 1, 2)])
def test_a_problem_that_the_suite_lacks_is_refused(arguments):
    with pytest.raises(ValueError, match="must be a whole number from"):
        cec2026(*arguments)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("0.5,0.25", "has 2 numbers"),
        ("<html>", "other than numbers"),
        ("0.5," * 10_000, "other numbers"),
    ],
    ids=["missing", "short", "a web page", "others"],
)
def test_a_missing_or_wrong_data_file_is_named(content, message, tmp_path):
    if content:
        (tmp_path / "num-uniform.csv").write_text(content)
    with pytest.raises(ValueError, match=rf"num-uniform\.csv.*{message}"):
        cec2026(1, 1, 2, data=tmp_path)


@needs_data
@pytest.mark.slow
def test_the_official_instances_give_the_values_in_a_real_entry():
    data, count = read_cec2026_data(DATA), 0
    with zipfile.ZipFile(DATA / "S-CARD-CMSA.zip") as entry:
        for name in entry.namelist():
            match = re.search(r"/pid(\d+) pin(\d+) dim(\d+)", name)
            if match and entry.read(name).strip():
                task = cec2026(*map(int, match.groups()), data)
                rows = np.loadtxt(io.BytesIO(entry.read(name)), delimiter=",", ndmin=2)
                found = values(np.resize(rows[:, :-1], (64, task.dim)), task.family, task.landscape)
                np.testing.assert_allclose(
                    -np.asarray(found)[: len(rows)], rows[:, -1], rtol=0, atol=1e-9
                )
                count += len(rows)
    assert count == 12_891


def test_the_functions_of_both_suites_bear_strict_broadcasting():
    with jax.numpy_rank_promotion("raise"):
        for task in cec2026(7, 1, 2), problem(13):
            assert jax.eval_shape(jax.vmap(task.function), task.optima).shape == (len(task.optima),)
