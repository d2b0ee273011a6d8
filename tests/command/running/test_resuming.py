"""Whatever stops a command, no finished run is lost and the rest comes out the same."""

import contextlib
import errno
import os
import shutil
import signal
import time
import warnings

import filelock
import psutil
import pytest
from support import BENCH, lade, solutions, start_lade, wait_for

from lade_experiments._running import code_cache
from lade_experiments.cli import main


def stored(out):
    return {file.name: file.stat().st_mtime_ns for file in out.glob("runs/problem*.json")}


def everything(out):
    return {file: file.read_bytes() for file in out.rglob("[!.]*") if file.is_file()}


def run_here(out, *flags):
    return main([*map(str, BENCH), "--out", str(out), "--workers", "1", *flags])


def survivors(processes):
    def is_alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    for _ in range(300):
        if not (alive := list(filter(is_alive, processes))):
            break
        time.sleep(0.1)
    for process in alive:
        process.kill()
    return alive


@pytest.fixture
def copy(bench, tmp_path):
    return shutil.copytree(bench[0], tmp_path / "out")


@pytest.mark.slow
def test_kill_then_ctrl_c_then_the_same_command(bench, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    command, kept = (*BENCH, "--out", tmp_path, "--workers", 1), {}
    for ending, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130)]:
        with start_lade(*command) as process:
            wait_for(lambda kept=kept: len(stored(tmp_path)) > len(kept), process)
            children = psutil.Process(process.pid).children(recursive=True)
            # Ctrl-C goes to the whole group, but `kill` to the command alone.
            (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
            assert children and not survivors(children)
            error = process.stderr.read()
        assert process.returncode == status and "Traceback" not in error
        assert kept.items() <= stored(tmp_path).items()
        kept = stored(tmp_path)
    assert "repeat the command" in error
    lade(*command)
    assert kept.items() <= stored(tmp_path).items()
    assert solutions(tmp_path) == solutions(bench[0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--seed", "8"], "other seed"),
        (["--runs", "5"], "other runs"),
        (["--set", "mu=2"], "other functions or parameters"),
        (["--preset", "plus"], "other preset"),
    ],
)
def test_a_folder_made_with_other_settings_is_refused(copy, flags, message, capsys):
    before = everything(copy)
    assert run_here(copy, *flags) == 2
    assert message in capsys.readouterr().err and everything(copy) == before


def test_a_folder_of_other_files_is_refused(tmp_path, capsys):
    (tmp_path / "results.json").write_text("mine")
    assert run_here(tmp_path) == 2
    assert "holds other files" in capsys.readouterr().err
    assert list(everything(tmp_path).values()) == [b"mine"]


def test_a_second_writer_is_refused(copy, capsys):
    with filelock.FileLock(copy / ".lock"):
        assert run_here(copy) == 2
    assert "Another command is writing" in capsys.readouterr().err
    assert run_here(copy) == 0


@pytest.mark.parametrize("lost", ["results.json", "runs/problem002-setting000-run001.json"])
def test_a_full_disk_leaves_every_file_whole(copy, bench, lost, monkeypatch, capsys):
    def full(descriptor):
        os.ftruncate(descriptor, 100)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (copy / lost).unlink()
    before = everything(copy)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert run_here(copy) == 1
    assert f"{lost}: No space left" in capsys.readouterr().err
    assert everything(copy) == before and not list(copy.rglob("*.partial"))
    assert run_here(copy) == 0 and solutions(copy) == solutions(bench[0])


@pytest.mark.parametrize(
    ("content", "message"), [("{", "is damaged"), ('{"format_version": 99}', "a later lade_jax")]
)
def test_an_unreadable_piece_is_named_and_kept(copy, content, message, capsys):
    piece = next(copy.glob("runs/problem*.json"))
    piece.write_text(content)
    assert run_here(copy) == 2
    error = capsys.readouterr().err
    assert piece.name in error and message in error and piece.read_text() == content


@pytest.mark.parametrize("cause", [errno.ENOLCK, errno.ENOSYS])
def test_a_folder_that_cannot_be_locked_is_still_used(cause, bench, monkeypatch, tmp_path, capsys):
    def refuse(*_):
        raise OSError(cause, os.strerror(cause))

    monkeypatch.setattr("fcntl.flock", refuse)
    out = shutil.copytree(bench[0], tmp_path / "out")
    (out / ".lock").write_text("12345\nanother-node\n")  # as a soft lock is left by `kill -9`
    assert main([*map(str, BENCH), "--out", str(out)]) == 0
    assert "cannot be locked" in capsys.readouterr().err


def test_a_busy_cache_is_not_emptied_and_a_damaged_one_is(tmp_path):
    (entry := tmp_path / "program-cache").touch()
    with warnings.catch_warnings():
        code_cache._empty_on_fault(tmp_path)
        fault = "Error reading persistent compilation cache entry for 'f': "
        warnings.warn(f"{fault}Timeout: {filelock.Timeout('lock')}", stacklevel=1)
        assert entry.exists()
        warnings.warn(f"{fault}error: incorrect header check", stacklevel=1)
    assert not entry.exists()
