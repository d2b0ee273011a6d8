"""What several test files share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from lade_jax._problem.arguments import goal_of, options_of
from lade_jax._problem.options import OptimumOptions

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
HIMMELBLAU_OPTIMA = [(3, 2), (-2.805118, 3.131313), (-3.779310, -3.283186), (3.584428, -1.848127)]
# For a command whose rounding is not under test: it then compiles in half the time.
UNOPTIMISED = {"XLA_FLAGS": "--xla_backend_optimization_level=0"}
BENCH = ("bench", "--functions", "F1,2-3", "--runs", 4, "--seed", 7, "--set", "lam=0.02")


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def equations(x):
    """Their squares add up to Himmelblau's function."""
    return np.array([x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7])


def jacobian(x):
    return np.array([[2 * x[0], 1], [1, 2 * x[1]]])


def gradient(x):
    return 2 * equations(x) @ jacobian(x)


def assert_same_points(found, expected, atol=1e-3):
    """Each expected point is found exactly once, and nothing else is."""
    found, expected = np.asarray(found), np.asarray(expected, float)
    assert found.shape == expected.shape
    is_close = np.all(np.abs(found[:, None] - expected) <= atol, axis=2)
    assert np.all(is_close.sum(axis=0) == 1), found


def python(*arguments, check=True, cwd=None, **variables):
    """Run Python in a new process, with the tests' modules on its path."""
    path = os.pathsep.join(filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")]))
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path} | variables,
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=400,
    )
    assert result.returncode == 0 or not check, result.stderr
    return result


def lade(*arguments, **options):
    return python("-m", "lade_experiments", *arguments, **options)


def start_lade(*arguments):
    """Start the command in a process group of its own, as a shell does."""
    return subprocess.Popen(
        [sys.executable, "-m", "lade_experiments", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )


def wait_for(condition, process):
    while not (found := condition()):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    return found


def solutions(folder):
    root = folder / "solutions"
    return {str(file.relative_to(root)): file.read_text() for file in root.rglob("*.dat")}


def fussy(x, a):
    """It stands here because a worker process cannot import a test file by name."""
    if a == 1:
        raise ArithmeticError("not this one")
    return float(x**2 - a)


def goal(function, bounds, **options):
    """The problem as `minimize` would read it."""
    return goal_of(options_of(OptimumOptions, options, fun=function, bounds=bounds))
