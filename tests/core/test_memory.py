"""The memory that a container or a job leaves to a process."""

import resource
from pathlib import Path

import pytest

from lade_experiments._running import workers
from lade_jax._core import memory

LIMIT = 300 * 2**20


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": LIMIT}),
        ("0::/job/step", {"job/memory.max": LIMIT, "job/step/memory.max": "max"}),
        ("4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": LIMIT}),
        (
            "4:memory:/slurm/job\n1:cpu:/other",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job/memory.limit_in_bytes": LIMIT,
                "memory/other/memory.limit_in_bytes": 1,
            },
        ),
    ],
    ids=["a container", "a job", "a container, version 1", "a job, version 1"],
)
def test_the_limit_of_a_cgroup_is_kept(groups, files, monkeypatch):
    texts = {f"/sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in files.items()}
    texts["/proc/self/cgroup"] = groups

    def read_text(path):
        if str(path) not in texts:
            raise FileNotFoundError(path)
        return texts[str(path)]

    monkeypatch.setattr(Path, "read_text", read_text)
    assert memory.host_memory() == LIMIT


@pytest.mark.parametrize(
    "variables", [{"MEM_PER_NODE": "300"}, {"MEM_PER_CPU": "100", "CPUS_ON_NODE": "3"}]
)
def test_the_limit_of_slurm_is_kept(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.host_memory() == LIMIT


def test_ulimit_is_kept_and_limits_the_commands_processes(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", {resource.RLIMIT_AS: (LIMIT, -1)}.get)
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    assert memory.host_memory() == LIMIT
    assert [workers.most_processes(each) for each in (1, LIMIT // 3, 2 * LIMIT)] == [64, 3, 1]
