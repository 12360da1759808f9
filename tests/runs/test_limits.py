"""Memory limits, and clusters that fail."""

import re
import threading

import numpy as np
import pytest

import gpufault
from gpufault._core import host
from gpufault._runs import cluster, memory
from gpufault.synthetic import make_volume


@pytest.mark.parametrize(
    ("entry", "root", "names"),
    [
        ("0::/slurm/job_1/step_0", "", ("memory.max", "memory.current", "")),
        (
            "4:cpu,memory:/slurm/job_1/step_0",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ),
    ],
)
def test_a_nested_cgroup_limits_the_memory(tmp_path, monkeypatch, entry, root, names):
    job = tmp_path / root / "slurm/job_1"
    (job / "step_0").mkdir(parents=True)
    (job / "step_0" / names[0]).write_text("max")
    (job / names[0]).write_text("3000")
    (job / names[1]).write_text("1200")
    (job / "memory.stat").write_text(f"anon 1000\n{names[2]}inactive_file 200\n")
    (tmp_path / "own").write_text(f"{entry}\n")
    monkeypatch.setattr(host, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(host, "_CGROUPS", tmp_path)
    assert host.host_memory() == (3000, 2000)


def test_the_default_budget_ignores_small_changes_in_free_memory(monkeypatch):
    budgets = []
    for free in (7.9e9, 7e9, 6e9, 3e9):
        monkeypatch.setattr(memory, "host_memory", lambda free=free: (8e9, free))
        budgets.append(memory.memory_budget(None))
    assert budgets == [4e9, 4e9, 4e9, 2e9]


@pytest.mark.parametrize(
    "words",
    [
        "detect in.npy out.npy --preview a.png",
        "surfaces labels.npy out.txt",
        "train in.npy m.json --labels labels.npy",
        "view in.npy a.html",
    ],
)
def test_the_size_that_a_refusal_names_is_enough(command, words):
    made = make_volume((40, 40, 32), faults=2)
    np.save("in.npy", made.amplitude)
    np.save("labels.npy", made.labels)
    refusal = command(*words.split(), "--memory", "20MB", fails=True)
    command(*words.split(), "--memory", re.search(r"raise --memory to (\d+MB)", refusal)[1])


@pytest.fixture
def one_worker(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "processes": False,
        "protocol": "tcp",
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as local:
        yield local


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        ("worker", "last worker is gone"),
        ("scheduler", "scheduler went away"),
        ("file", "on the worker tcp://127.0.0.1.*same path"),
    ],
)
def test_a_loss_on_the_cluster_is_named(one_worker, tmp_path, loss, cause):
    np.save(path := tmp_path / "in.npy", make_volume((40, 40, 32)).amplitude)
    lose = {
        "worker": lambda: one_worker.sync(one_worker.workers[0].close),
        "scheduler": lambda: one_worker.sync(one_worker.scheduler.close),
        "file": path.unlink,
    }[loss]
    once = threading.Lock()

    def progress(stage, share):
        if stage == "on the cluster" and once.acquire(blocking=False):
            lose()

    with pytest.raises(gpufault.GpuFaultError, match=cause):
        gpufault.process(
            gpufault.smooth,
            path,
            tmp_path / "out.npy",
            scheduler=one_worker.scheduler_address,
            progress=progress,
        )
