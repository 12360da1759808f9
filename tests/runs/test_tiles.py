"""Tiles, resuming, Dask arrays and clusters."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest

import gpufault
from gpufault._backends import select_backend
from gpufault._cli.main import main
from gpufault._core.boxes import shape_of
from gpufault._formats.paths import explained
from gpufault._formats.record_file import RecordFile
from gpufault._formats.run_files import RunFiles
from gpufault._runs import executors, memory
from gpufault._runs.stores import ScratchVolume
from gpufault.synthetic import make_volume

BUDGET = 22_000_000
# On Windows SIGTERM kills at once, and no other signal can be sent.
STOPS = [signal.SIGTERM] if os.name == "nt" else [signal.SIGKILL, signal.SIGINT, signal.SIGTERM]
IN_A_PROCESS = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
from gpufault._cli.main import main
from gpufault._runs import memory
memory.memory_budget = lambda *_: {BUDGET}
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def made():
    made = make_volume((141, 163, 45), faults=5, seed=3)
    made.amplitude[:30, :20] = np.nan
    return made


@pytest.fixture
def tiled(command, made, monkeypatch):
    """Runs a command on in.npy with a budget that forces tiles, whatever this process holds."""
    np.save("in.npy", made.amplitude)
    monkeypatch.setattr(memory, "memory_budget", lambda size: size or BUDGET)
    return command


@pytest.fixture
def saves(monkeypatch):
    """The tiles saved so far. Setting `fail_at` makes the disk fill up."""
    record = SimpleNamespace(tiles=[], fail_at=None)

    def count_in(store):
        put = store.put

        def counted(self, tile, *volumes):
            if len(record.tiles) == record.fail_at:
                with explained("write", Path("a full disk")):
                    raise OSError(28, "No space left on device")
            record.tiles.append(shape_of(tile))
            return put(self, tile, *volumes)

        monkeypatch.setattr(store, "put", counted)

    count_in(ScratchVolume), count_in(RecordFile)
    return record


def test_scratch_returns_any_box(tmp_path):
    values = np.random.default_rng(0).random((37, 21, 45), "f4")
    tiles = (np.s_[0:5, 0:21, 0:45], np.s_[5:37, 0:21, 0:7], np.s_[5:37, 0:21, 7:45])
    scratch = ScratchVolume(tmp_path / "v", values.shape, tiles)
    with select_backend("numpy").active():
        checksums = [scratch.put(tile, values[tile]) for tile in tiles]
    assert [scratch.holds(tiles[0], checksum) for checksum in checksums] == [True, False, False]
    for box in (np.s_[0:37, 0:21, 0:45], np.s_[3:30, 17:18, 5:41], np.s_[22:23, 1:20, 44:45]):
        np.testing.assert_array_equal(scratch.read(box), values[box])


def test_tiled_detection_agrees_with_the_whole(tiled, made, saves):
    tiled("detect", "in.npy", "out.npy")
    assert len(set(saves.tiles)) > 1
    found, whole = np.load("out.npy"), gpufault.detect(made.amplitude)
    scores = [gpufault.measures.score(f, made.labels, threshold=0.5).f1 for f in (found, whole)]
    assert scores[0] == pytest.approx(scores[1], abs=0.01)
    assert gpufault.measures.score(found, whole >= 0.5, threshold=0.5).f1 > 0.99
    assert sorted(os.listdir()) == ["in.npy", "out.npy"]


@pytest.mark.parametrize("name", gpufault.attributes.__all__)
def test_attributes_agree_on_uneven_dask_chunks(made, name):
    function, amplitude = getattr(gpufault.attributes, name), made.amplitude[:101, :130]
    lazy = function(dask.array.from_array(amplitude, ((9, 42, 50), (61, 69), (20, 25))))
    assert lazy.chunks == ((9, 42, 50), (61, 69), (20, 25))
    whole = function(amplitude)
    assert abs(lazy.compute() - whole).max() <= 1e-3 * np.ptp(whole)


def test_tiled_smoothing_agrees_with_the_whole(tiled, saves):
    section = make_volume((1500, 150), faults=20).amplitude
    np.save("line.npy", section)
    tiled("smooth", "line.npy", "out.npy", "--memory", "2.5MB")
    assert len(saves.tiles) >= 12
    assert abs(np.load("out.npy") - gpufault.smooth(section)).max() <= 1e-3 * np.ptp(section)


def test_tiled_ants_have_the_bits_of_the_whole(tiled, made, saves):
    tiled("ants", "in.npy", "out.npy", "--turns", "6")
    assert len(saves.tiles) > 8
    np.testing.assert_array_equal(np.load("out.npy"), gpufault.track_ants(made.amplitude, turns=6))


def test_a_dask_array_stays_lazy(made):
    def explode(block):
        raise AssertionError("computed too early")

    chunks = dask.array.from_array(made.amplitude, (70, 60, -1))
    assert isinstance(
        gpufault.detect(chunks.map_blocks(explode, meta=made.amplitude)), dask.array.Array
    )
    whole = gpufault.detect(made.amplitude) >= 0.5
    assert (
        gpufault.measures.score(gpufault.detect(chunks).compute(), whole, threshold=0.5).f1 > 0.99
    )


def test_a_full_disk_harms_nothing_and_the_run_resumes(tiled, saves):
    tiled("detect", "in.npy", "expected.npy")
    total, saves.tiles, saves.fail_at = len(saves.tiles), [], len(saves.tiles) // 2
    Path("out.npy").write_bytes(b"older result")
    assert "No space left" in tiled("detect", "in.npy", "out.npy", fails=True)
    assert Path("out.npy").read_bytes() == b"older result"

    saves.fail_at = None
    assert "seed changed" in tiled(
        "detect", "in.npy", "out.npy", "--resume", "--seed", "1", fails=True
    )
    assert "inlines changed" in tiled(
        "detect", "in.npy", "out.npy", "--resume", "--inlines", "0:99", fails=True
    )
    assert "more memory" in tiled(
        "detect", "in.npy", "out.npy", "--resume", "--memory", "15MB", fails=True
    )
    with RunFiles([Path("out.npy")]).held():
        assert "another run" in tiled("detect", "in.npy", "out.npy", "--resume", fails=True)
    tiled("detect", "in.npy", "out.npy", "--resume", "--memory", "9GB")
    assert len(saves.tiles) == total
    assert Path("out.npy").read_bytes() == Path("expected.npy").read_bytes()


def test_resuming_refuses_a_changed_input(tiled, saves, made):
    saves.fail_at = 2
    tiled("detect", "in.npy", "out.npy", fails=True)
    np.save("in.npy", -made.amplitude)
    assert "the input changed" in tiled("detect", "in.npy", "out.npy", "--resume", fails=True)


def test_too_little_memory_or_scratch_space_is_refused_beforehand(tiled, saves, monkeypatch):
    assert "raise --memory" in tiled("detect", "in.npy", "out.npy", "--memory", "1MB", fails=True)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=8_000_000))
    assert "scratch space" in tiled("detect", "in.npy", "out.npy", fails=True)
    assert not saves.tiles


def wait_for(pattern, process):
    deadline = time.monotonic() + 120
    while not list(Path().glob(pattern)):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.slow
@pytest.mark.parametrize("stop", STOPS)
def test_a_killed_run_resumes_to_the_same_result(tiled, stop):
    tiled("detect", "in.npy", "expected.sgy")
    words = [sys.executable, "-c", IN_A_PROCESS, "detect", "in.npy", "out.sgy"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        wait_for("*/receipts-0-0/0-1-0.npz", process)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert not Path("out.sgy").exists()
    tiled("detect", "in.npy", "out.sgy", "--resume")
    assert Path("out.sgy").read_bytes() == Path("expected.sgy").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("kill", [False, True])
def test_a_cluster_gives_the_single_machine_result(tiled, made, kill, monkeypatch):
    """To the bit, where one machine takes the same two blocks."""
    from distributed import Client, LocalCluster

    tiled("detect", "in.npy", "one_block.npy")
    monkeypatch.setattr(executors.OneBackend, "size", 2)
    tiled("detect", "in.npy", "expected.npy")
    one_block = np.load("one_block.npy") >= 0.5
    assert gpufault.measures.score(np.load("expected.npy"), one_block, threshold=0.5).f1 > 0.99
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())
        words = [
            "detect",
            "in.npy",
            "out.npy",
            "--memory",
            str(BUDGET),
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen([sys.executable, "-m", "gpufault", *words]) as process:
            if kill:
                wait_for("*/receipts-*/*.npz", process)
                os.kill(workers[0], STOPS[0])
        assert process.returncode == 0
        assert (set(client.run(os.getpid).values()) == set(workers)) != kill
        lazy = gpufault.attributes.variance(dask.array.from_array(made.amplitude, 80))
        np.testing.assert_allclose(
            lazy.compute(), gpufault.attributes.variance(made.amplitude), atol=1e-4
        )
    assert Path("out.npy").read_bytes() == Path("expected.npy").read_bytes()


def old_input():
    """The input of data/run-v1 and run-v2, down to its time of change."""
    j, k = np.indices((100, 16))
    np.save("line.npy", (1 + abs((k + 3 * (j > 50)) % 8 - 4)).astype("<f4"))
    os.utime("line.npy", ns=(10**18, 10**18))


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_of_an_earlier_format_still_resumes(command, capsys, version):
    old_input()
    command("detect", "line.npy", "expected.npy")
    shutil.copytree(Path(__file__).parents[1] / "data" / f"run-v{version}", "out.npy.gpufault-run")
    assert main(["detect", "line.npy", "out.npy", "--resume"]) == 0
    assert "earlier release, so its work is done again" in capsys.readouterr().err
    assert np.load("out.npy").sum(1).argmax() in (50, 51)
    assert Path("out.npy").read_bytes() == Path("expected.npy").read_bytes()
    assert sorted(os.listdir()) == ["expected.npy", "line.npy", "out.npy"]


def test_a_run_of_format_version_3_still_resumes(command, saves):
    """Its stages have had new revisions since, so none of its tiles may be kept."""
    old_input()
    shutil.copytree(Path(__file__).parents[1] / "data" / "run-v3", ".", dirs_exist_ok=True)
    command("detect", "line.npy", "out.npy", "--resume")
    assert sum(shape[1] for shape in saves.tiles) == 100
    assert np.load("out.npy").sum(1).argmax() in (50, 51)
    assert sorted(os.listdir()) == ["line.npy", "out.npy"]


@pytest.mark.parametrize("output", ["out.npy", "out.sgy", "out.sgy --bits 8"])
@pytest.mark.parametrize("files", ["*.gpufault-unfinished", "*/receipts-*/*.npz"])
def test_what_a_power_cut_zeroed_is_done_again(tiled, saves, output, files):
    name, *flags = output.split()
    words = ["attribute", "in.npy", name, "--memory", "13MB", *flags]
    tiled(*words)
    expected, saves.tiles, saves.fail_at = Path(name).read_bytes(), [], 3
    Path(name).unlink()
    tiled(*words, fails=True)
    damaged = list(Path().glob(files)) or list(Path().glob("*/volume-*/*.bricks"))
    for path in damaged[::3]:
        with path.open("r+b") as file:
            file.write(bytes(path.stat().st_size // 2))
    saves.fail_at = None
    tiled(*words, "--resume")
    assert damaged
    assert Path(name).read_bytes() == expected


def test_a_run_that_fails_after_its_volume_is_written_keeps_it(tiled, saves, monkeypatch):
    words = ["detect", "in.npy", "out.sgy", "--surfaces", "out.txt", "--memory", "100MB"]
    monkeypatch.setattr(memory, "_LIBRARY_BYTES", {"meshing": 65e6})
    tiled(*words)
    expected = [Path(name).read_bytes() for name in ("out.sgy", "out.txt")]
    with monkeypatch.context() as patch:
        patch.setattr("gpufault._workflow.surfaces.BYTES_PER_VOXEL", 10**6)
        assert "raise --memory" in tiled(*words, fails=True)
    assert Path("out.sgy").read_bytes() == expected[0]
    Path("out.txt").unlink()
    assert len(saves.tiles) > 2
    saves.fail_at = len(saves.tiles)
    tiled(*words, "--resume")
    assert [Path(name).read_bytes() for name in ("out.sgy", "out.txt")] == expected


def test_a_run_of_several_passes_resumes_without_those_that_are_done(tiled, saves, made):
    words = ["ants", "in.npy", "out.npy", "--turns", "3"]
    tiled(*words)
    expected, total = Path("out.npy").read_bytes(), len(saves.tiles)
    saves.tiles, saves.fail_at = [], total - 3
    tiled(*words, fails=True)
    assert len(list(Path().glob("*/volume-*"))) <= 3
    saves.fail_at = None
    tiled(*words, "--resume")
    assert len(saves.tiles) == total
    assert Path("out.npy").read_bytes() == expected


def test_a_whole_run_removes_a_stopped_one(tiled, saves):
    saves.fail_at = 1
    tiled("detect", "in.npy", "out.npy", fails=True)
    assert Path("out.npy.gpufault-run").exists()
    saves.fail_at = None
    tiled("attribute", "in.npy", "out.npy", "--memory", "1GB")
    assert sorted(os.listdir()) == ["in.npy", "out.npy"]


def test_the_graph_of_a_large_dask_array_is_small():
    faults = gpufault.detect(dask.array.zeros((1000,) * 3, chunks=128, dtype="f4"))
    assert len(faults.dask) < 5000
