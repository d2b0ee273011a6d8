import os

import jax
import pytest
from support import BENCH, lade

# The tests run side by side, and one thread each is the quickest way to share the cores.
os.environ.setdefault("NPROC", "1")
# A script for a process of its own, which the search for doctests must not import.
collect_ignore = ["accelerator/on_three_devices.py"]


@pytest.fixture(scope="session", autouse=True)
def shared_compilation_cache(tmp_path_factory):
    """Tests and the commands they start share compiled code, and leave the user's cache alone."""
    root = tmp_path_factory.getbasetemp()
    home = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        jax.config.update("jax_compilation_cache_dir", str(home / "compiled"))
        patch.setenv("MPLBACKEND", "Agg")
        yield


@pytest.fixture(scope="session")
def bench(tmp_path_factory, shared_compilation_cache):
    """The folder and the output of an unbroken local `lade bench`."""
    out = tmp_path_factory.mktemp("bench") / "out"
    return out, lade(*BENCH, "--out", out, "--workers", 1)


@pytest.fixture
def float64():
    with jax.enable_x64():
        yield


@pytest.fixture
def unoptimised():
    """It compiles in half the time."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(params=["cpu", "default"])
def each_platform(request, monkeypatch):
    """Code that is not yet traced takes the way of a CPU, or that of an accelerator."""
    monkeypatch.setattr(
        jax.lax, "platform_dependent", lambda *args, **ways: ways[request.param](*args)
    )


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=1, help="for the tests that take a seed")


def pytest_generate_tests(metafunc):
    if "any_seed" in metafunc.fixturenames:
        metafunc.parametrize("any_seed", range(metafunc.config.getoption("seeds")))
