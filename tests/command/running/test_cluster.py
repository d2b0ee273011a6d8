"""`--scheduler`, against a real Dask scheduler and workers on loopback."""

import contextlib
import functools
import os
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster, fire_and_forget
from support import BENCH, lade, python, solutions, start_lade, wait_for

from lade_experiments._running import cluster as clusters
from lade_experiments._running import pieces
from lade_experiments._running.experiment import Experiment, Setting
from lade_jax._batching import placement


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_solutions(bench, tmp_path):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        with start_lade(*BENCH, "--out", tmp_path, "--scheduler", cluster.scheduler_address) as run:
            busy = wait_for(lambda: [w for w, tasks in client.processing().items() if tasks], run)
            os.kill(workers[busy[0]], signal.SIGKILL)
            assert run.wait() == 0, run.stderr.read()
        assert busy[0] not in client.nthreads()
        assert "false" in client.run(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE").values()
    assert solutions(tmp_path) == solutions(bench[0])


METHOD = """
from pathlib import Path
STEP = float(Path(__file__).with_name("step.txt").read_text())

def method(objective, bounds, budget, seed):
    from . import guess
    return [[guess.X + STEP]]
"""


@pytest.mark.slow
def test_a_worker_runs_the_callers_code_and_its_other_data_are_refused(tmp_path):
    def write(machine, name, text):
        (tmp_path / machine / "lab").mkdir(parents=True, exist_ok=True)
        (tmp_path / machine / "lab" / name).write_text(text)

    def run(out):
        flags = "--functions", 2, "--runs", 1, "--algorithm", "lab.mine:method", "--no-cache"
        flags += "--out", out, "--scheduler", cluster.scheduler_address
        return lade("bench", *flags, cwd=tmp_path / "caller", check=False)

    for machine, text in {"caller": METHOD, "worker": "an older copy"}.items():
        write(machine, "mine.py", text)
        write(machine, "step.txt", "0")
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        client.run(os.chdir, tmp_path / "worker")
        for x in ("0.1", "0.25"):
            write("caller", "guess.py", f"X = {x}")
            assert (ended := run(x)).returncode == 0, ended.stderr
            assert solutions(tmp_path / "caller" / x)["problem002run001.dat"].startswith(x)
        assert "differs in the module lab.guess" in run("0.1").stderr
        write("worker", "step.txt", "0.5")
        assert "there, the algorithm differs in method.STEP" in run("stale").stderr
    assert not list(tmp_path.glob("caller/stale/runs/*"))


def test_pieces_fit_the_share_that_a_worker_has_of_its_cards():
    def lanes(*workers):
        cards = {
            str(n): host and clusters.Cards(host, frozenset(names), {2: 1200})
            for n, (host, names, _) in enumerate(workers)
        }
        room = clusters.room_of({str(n): own[2] for n, own in enumerate(workers)}, cards)
        return room.widest(2), room.mixes

    assert lanes(("a", "", 1), ("b", "", 1)) == lanes(("a", "0", 1), ("a", "1", 1)) == (1200, True)
    assert (
        lanes(("a", "", 1), ("a", "1", 2)) == lanes(("a", "01", 2), ("a", "10", 1)) == (400, True)
    )
    assert lanes(("a", "", 1), (None, "", 1)) == (50, False)


def test_a_worker_with_a_card_gets_a_piece_of_its_size(monkeypatch):
    stats = {"bytes_limit": 30 * 10**9}
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
    monkeypatch.setattr(placement, "devices", lambda: (card,))
    monkeypatch.setattr(os, "environ", {})
    client = SimpleNamespace(nthreads=lambda: {"a": 1}, run=lambda f, *args, **_: {"a": f(*args)})
    experiment = Experiment("bench", (Setting("", {}, (4, 6)),), runs=500, seed=0)
    (piece,) = pieces.cut(experiment, (), clusters.room(client, experiment))
    assert piece.lanes == 1000 and piece.is_mixed
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


def test_a_port_that_accepts_and_says_nothing_is_given_up(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = lade(*BENCH, "--out", tmp_path, "--scheduler", address, check=False)
    assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert "No Dask scheduler answers" in result.stderr


def test_pieces_go_out_a_few_at_a_time_and_a_killed_scheduler_gets_one_line(tmp_path):
    card = tmp_path / "scheduler.json"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--scheduler-file", card]
    command += ["--host=127.0.0.1", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--scheduler-file", card]
    worker += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
    worker += ["--dashboard-address=127.0.0.1:0"]
    with contextlib.ExitStack() as stack:

        def start(command):
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        start(command)
        with Client(scheduler_file=str(card), timeout=60) as client:
            flags = "--functions", 1, "--runs", 999, "--scheduler", client.scheduler.address
            run = start_lade("bench", *flags, "--out", tmp_path / "out")
            waiting = run.stderr.readline()
            fire_and_forget(client.submit(time.sleep, 600))  # so that no piece ends
            start(worker)
            tasks = functools.partial(
                client.run_on_scheduler, lambda dask_scheduler: len(dask_scheduler.tasks) - 1
            )
            wait_for(lambda: tasks() >= 16, run)
            time.sleep(0.5)
            assert tasks() == 16  # of 20
    (failure,) = run.communicate(timeout=120)[1].splitlines()
    assert run.returncode == 2 and "no workers yet" in waiting and "cluster failed" in failure


def test_without_dask_the_error_names_the_extra(tmp_path):
    script = (
        "import sys; sys.modules['distributed'] = None; from lade_experiments.cli import main; "
        "sys.exit(main(['bench', '--scheduler', 'tcp://127.0.0.1:1']))"
    )
    result = python("-c", script, check=False, cwd=tmp_path)
    assert result.returncode == 2 and '".[dask]"' in result.stderr
    assert not list(tmp_path.iterdir())
