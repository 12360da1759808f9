"""No run loses a file, or mixes two."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._cli.main import main
from gpufault._formats.segy import layout
from gpufault._workflow import volumes

from ..formats.test_outputs import contents
from ..segy_fixtures import write_segy
from .test_front_ends import MODEL

pytestmark = pytest.mark.usefixtures("survey_files", "exact_budget")
at_once = partial(gpufault.process, gpufault.attributes.envelope)
by_tiles = partial(at_once, memory="2MB")


class Stop(Exception):
    pass


def stop():
    raise Stop


def midway(action, share=0.4):
    """A progress function that does something once."""
    left = [action]
    return lambda stage, done: left.pop()() if left and done > share else None


def stopped(*paths, **options):
    with pytest.raises(Stop):
        by_tiles(*paths, progress=midway(stop), **options)


def hidden_or_unfinished():
    return [path for path in Path().rglob("*") if path.name[0] == "." or "gpufault-" in path.name]


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--surfaces", "picks.txt"),
        ("--table", "a.csv"),
        ("--preview", "a.png"),
        ("--surfaces", "a.ply"),
    ],
)
def test_a_file_that_we_did_not_write_is_set_aside(command, flag, name):
    Path(name).write_text("a month of picks")
    words = ["detect", "in.sgy", "out.sgy", flag, name, "--surfaces", "other.txt"]
    command(*words), command(*words)
    (kept,) = Path().glob("*.replaced-*")
    assert (kept.name, kept.read_text()) == (name.replace(".", ".replaced-1."), "a month of picks")


def test_an_export_that_someone_edited_is_theirs(command):
    command("detect", "in.sgy", "out.sgy", "--surfaces", "a.txt")
    Path("a.txt").write_text(edited := Path("a.txt").read_text().replace("fault_1", "Fault_A"))
    command("detect", "in.sgy", "out.sgy", "--surfaces", "a.txt")
    assert Path("a.replaced-1.txt").read_text() == edited


@pytest.mark.parametrize(
    ("function", "input", "output", "options"),
    [
        (gpufault.detect, "in.sgy", ["f.sgy", "top.txt"], {"top": "top.txt"}),
        (gpufault.detect, "in.sgy", "f.sgy", {"base": "top.txt", "surfaces": "top.txt"}),
        (gpufault.detect, "in.sgy", "a.txt", {"model": "m.json", "table": "m.json"}),
        (gpufault.detect, "in.sgy", "f.sgy", {"dip_volume": "in.sgy"}),
        (gpufault.extract_surfaces, "f.txt", "f.txt", {"like": "in.sgy"}),
        (
            gpufault.extract_surfaces,
            "f.txt",
            "a.txt",
            {"like": "in.sgy", "number_volume": "in.sgy"},
        ),
        (gpufault.fault_polygons, "in.sgy", "top.txt", {"surfaces": "f.txt", "horizon": "top.txt"}),
    ],
)
def test_no_output_may_be_an_input(function, input, output, options):
    shutil.copy(MODEL, "m.json"), Path("f.txt").write_text("sticks")
    before = contents()
    with pytest.raises(gpufault.FileError, match="would overwrite the input"):
        gpufault.process(function, input, output, overwrite=True, **options)
    assert contents() == before


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps a file that is open")
@pytest.mark.parametrize("name", ["in.sgy", "in.npy"])
@pytest.mark.parametrize(
    "change",
    [
        lambda name: os.replace(f"other-{name}", name),
        lambda name: os.truncate(name, 9000),
        os.remove,
    ],
    ids=["replaced", "cut", "deleted"],
)
def test_an_input_that_changes_during_a_run_is_an_error(volume, name, change):
    np.save("in.npy", volume.amplitude), np.save("other-in.npy", -volume.amplitude)
    write_segy(Path("other-in.sgy"), -volume.amplitude)
    with pytest.raises(gpufault.FileError, match=f"{name} changed while it was being read"):
        by_tiles(name, "out.sgy", progress=midway(partial(change, name), 0.2))
    assert not Path("out.sgy").exists()


def test_a_second_run_to_one_output_is_refused():
    def second():
        with pytest.raises(gpufault.FileError, match=r"another run is writing out\.sgy"):
            gpufault.process(gpufault.attributes.chaos, "in.sgy", "out.sgy", scratch="b")
        tried.append(True)

    os.mkdir("a"), os.mkdir("b")
    tried = []
    by_tiles("in.sgy", "out.sgy", scratch="a", progress=midway(second))
    by_tiles("in.sgy", "alone.sgy")
    assert tried
    assert Path("out.sgy").read_bytes() == Path("alone.sgy").read_bytes()


def test_a_smaller_fresh_run_keeps_nothing_of_a_stopped_one():
    os.mkdir("scratch")
    stopped("in.sgy", "out.sgy", scratch="scratch")
    write_segy(Path("small.sgy"), gpufault.read("in.sgy").data[:50])
    by_tiles("small.sgy", "out.sgy"), by_tiles("small.sgy", "alone.sgy")
    assert Path("out.sgy").read_bytes() == Path("alone.sgy").read_bytes()


def test_outputs_of_one_name_share_a_scratch_folder():
    for folder in ("north", "south", "scratch"):
        os.mkdir(folder)
    stopped("in.sgy", "north/faults.sgy", scratch="scratch")
    by_tiles("in.sgy", "south/faults.sgy", scratch="scratch")
    shares = []
    options = {"scratch": "scratch", "resume": True, "progress": lambda _, x: shares.append(x)}
    by_tiles("in.sgy", "north/faults.sgy", **options)
    assert min(filter(None, shares)) > 0.15
    assert Path("north/faults.sgy").read_bytes() == Path("south/faults.sgy").read_bytes()
    assert not hidden_or_unfinished()


def test_a_clusters_workers_stop_at_the_next_tile(volume):
    from distributed import LocalCluster

    def tiles():
        return len(list(Path().glob("*/receipts-*/*.npz")))

    def stop_after_a_tile(stage, share):
        if tiles():
            raise Stop

    np.save("long.npy", np.tile(volume.amplitude, (8, 2, 1)))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **options) as cluster:
        run = partial(gpufault.process, gpufault.detect, "long.npy", "out.npy", memory="40MB")
        with pytest.raises(Stop):
            run(scheduler=cluster.scheduler_address, progress=stop_after_a_tile)
        (worker,), done = cluster.workers.values(), tiles()
        assert not worker.state.executing
    (((_, cuts),),) = json.loads(next(Path().glob("*/*.json")).read_text())["tilings"]
    assert 0 < done == tiles() < np.prod([len(one) + 1 for one in cuts]) / 2


@pytest.mark.skipif(os.name == "nt", reason="needs a pipe with no reader")
def test_the_work_is_finished_when_nobody_reads_the_messages():
    reader, writer = os.pipe()
    os.close(reader)
    words = [sys.executable, "-m", "gpufault", "attribute", "in.sgy", "out.sgy", "--json"]
    assert subprocess.run(words, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert gpufault.read("out.sgy").data.any()


@pytest.mark.parametrize("run", [at_once, by_tiles])
def test_a_change_of_folder_moves_no_output(run, tmp_path):
    os.mkdir("elsewhere")
    move = midway(lambda: os.chdir("elsewhere"), -1)
    result = run("in.sgy", "out.sgy", progress=move)
    assert (Path.cwd().name, os.listdir()) == ("elsewhere", [])
    assert result.outputs == [tmp_path / "out.sgy"]


def test_a_tsurf_export_is_read_in_place_of_an_older_file_of_its_name(faults):
    first, *others = gpufault.extract_surfaces(faults)
    gpufault.write_surfaces("old.ts", [first])[0].rename("faults.ts")
    gpufault.write_surfaces("faults.ts", others)
    assert len(gpufault.read_surfaces("faults.ts")) == len(others) > 1
    assert len(gpufault.read_surfaces("faults.replaced-1.ts")) == 1


def test_a_lack_of_threads_gets_one_line(command, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert "thread" in command("attribute", "in.sgy", "out.sgy", fails=True)
    assert sorted(os.listdir()) == ["in.sgy", "top.txt"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("detect in.sgy out.sgy --no-such-flag", "--no-such-flag"),
        ("smooth in.sgy out.sgy --steps many", "--steps"),
        ("detect nonsense://bucket/in.sgy out.sgy", "nonsense://bucket/in.sgy"),
        ("info absent.sgy", "absent.sgy"),
    ],
)
def test_json_has_every_error(capsys, words, cause):
    assert main([*words.split(), "--json"])
    assert cause in json.loads(capsys.readouterr().out)["error"]


def test_a_model_is_known_by_its_content(command):
    shutil.copy(MODEL, "copy.json")
    command("classify", "in.sgy", "a.sgy", "--model", MODEL)
    command("classify", "in.sgy", "b.sgy", "--model", "copy.json")
    gpufault.process(gpufault.FaultClassifier.load(MODEL).predict, "in.sgy", "c.sgy")
    (header,) = {Path(f"{name}.sgy").read_bytes()[:3200] for name in "abc"}
    assert re.search(r"model=[0-9a-f]{16}", header.decode("cp037"))


def test_a_repeated_file_is_used_or_refused(command, faults):
    survey, (first, *others) = gpufault.read("in.sgy"), gpufault.extract_surfaces(faults)
    gpufault.write_surfaces("a.txt", [first], like=survey, name="a")
    gpufault.write_surfaces("b.txt", others, like=survey, name="b")
    words = ["polygons", "in.sgy", "out.pol", "--surfaces", "a.txt", "--surfaces", "b.txt"]
    said = json.loads(command(*words, "--horizon", "top.txt", "--json"))
    assert said["counts"]["surfaces"] == 1 + len(others)
    assert "twice" in command(*words, "--horizon", "top.txt", "--horizon", "a.txt", fails=True)


def test_a_scan_of_the_headers_can_be_cancelled(monkeypatch):
    monkeypatch.setattr(layout, "_CHUNK_BYTES", 2**16)
    stages = []

    def progress(stage, share):
        stages.append(stage)
        if len(stages) == 3:
            raise Stop

    with pytest.raises(Stop):
        at_once("in.sgy", "out.sgy", progress=progress)
    assert stages == ["reading the headers"] * 3


@pytest.mark.parametrize("run", [at_once, by_tiles])
def test_the_last_flush_can_be_cancelled(monkeypatch, run):
    is_flushing, is_cancelled = threading.Event(), threading.Event()

    def slow_flush(path):
        is_flushing.set()
        is_cancelled.wait(60)

    def progress(stage, share):
        if is_flushing.is_set():
            is_cancelled.set()
            raise Stop

    monkeypatch.setattr(volumes, "flush", slow_flush)
    with pytest.raises(Stop):
        run("in.sgy", "out.sgy", progress=progress)
    assert not Path("out.sgy").exists()


@pytest.mark.parametrize("flags", [[], ["--scratch", "scratch"]])
def test_a_stopped_run_can_be_discarded(command, flags):
    os.mkdir("scratch")
    options, before = {"scratch": flags[1]} if flags else {}, contents()
    for discard in (
        lambda: at_once("in.sgy", "out.sgy", discard=True, **options),
        lambda: command("attribute", "in.sgy", "out.sgy", "--discard", *flags),
    ):
        stopped("in.sgy", "out.sgy", **options)
        assert hidden_or_unfinished()
        discard()
        assert contents() == before
