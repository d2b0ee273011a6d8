"""The examples in the docs run, and the assertions in them hold."""

import re

import pytest
from support import HIMMELBLAU_OPTIMA, ROOT, assert_same_points


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_readmes_example():
    names = {}
    exec(examples("README.md")[0], names)
    assert_same_points(names["result"].x, HIMMELBLAU_OPTIMA)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (
            0,
            [
                (1.931852, 0.517638),
                (0.517638, 1.931852),
                (-1.931852, -0.517638),
                (-0.517638, -1.931852),
            ],
        ),
        (1, [(0, 1.570796, -1.570796), (1.570796, -1.570796, 0)]),
        (2, [(0.5, 2.0), (2.0, 0.5)]),
    ],
    ids=["roots", "arm", "fit"],
)
def test_the_guides_examples(index, expected):
    names = {}
    exec(examples("docs/guide.md")[index], names)
    assert_same_points(names["result"].x, expected, atol=5e-3)
