import json
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import meshio
import numpy as np
import pytest
import segyio

import gpufault
from gpufault._backends.cpu import CpuBackend
from gpufault._cli.main import main
from gpufault._core import pointwise
from gpufault._runs.pipeline import Pipeline
from gpufault._selftest import report as selftest_report
from gpufault._selftest import timing

from ..segy_fixtures import rotated, write_segy


@pytest.fixture
def run(command, volume):
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated(), fields={109: 1000})
    np.save("labels.npy", volume.labels)
    return command


def cube(path):
    return segyio.tools.cube(str(path))


def test_detect_and_all_its_results(run, faults):
    run(
        "detect", "in.sgy", "out.sgy", "--preview", "out.png", "--slices", "110,320,1100",
        "--dip-volume", "dip.npy", "--azimuth-volume", "azimuth.zarr", "--surfaces", "faults.ply",
    )  # fmt: skip
    np.testing.assert_array_equal(cube("out.sgy"), faults)
    dip, azimuth = gpufault.fault_orientation(faults)
    np.testing.assert_array_equal(np.load("dip.npy"), dip)
    np.testing.assert_array_equal(gpufault.read("azimuth.zarr").data, azimuth)
    assert meshio.read("faults.ply").point_data["fault"].max() == len(
        gpufault.extract_surfaces(faults)
    )
    picture = matplotlib.image.imread("out.png")
    assert (picture[..., 0] - picture[..., 2] > 0.9).sum() > 500
    assert json.loads(run("score", "out.sgy", "labels.npy", "--json"))["f1"] > 0.95


def test_flags_reach_the_functions(run, volume):
    whole, part = volume.amplitude, np.s_[2:40, :, 10:]
    choice = ["--inlines", "102:139", "--samples", "1040:9999"]
    run(
        "detect",
        "in.sgy",
        "a.sgy",
        *choice,
        "--scale",
        "1,1.5",
        "--dip-degrees",
        "60:90",
        "--seed",
        "3",
    )
    np.testing.assert_array_equal(
        cube("a.sgy"), gpufault.detect(whole, scale=(1, 1.5), dip_degrees=(60, 90), seed=3)[part]
    )
    assert "scale=(1.0, 1.5) seed=3" in Path("a.sgy").read_bytes()[:3200].decode("cp037")
    run(
        "smooth",
        "in.sgy",
        "b.npy",
        *choice,
        "--steps",
        "1",
        "--fault-factor",
        "hale",
        "--preview",
        "b.png",
    )
    np.testing.assert_array_equal(
        np.load("b.npy"), gpufault.smooth(whole, steps=1, fault_factor="hale")[part]
    )
    run(
        "attribute",
        "in.sgy",
        "c.npy",
        *choice,
        "--attribute",
        "semblance",
        "--no-along-dip",
        "--threads",
        "1",
    )
    np.testing.assert_array_equal(
        semblance := np.load("c.npy"), gpufault.attributes.semblance(whole, along_dip=False)[part]
    )
    run("ants", "c.npy", "d.npy", "--low-is-fault", "--rules", "zhao", "--turns", "5", "--thin")
    expected = gpufault.track_ants(semblance, low_is_fault=True, rules="zhao", turns=5, thin=True)
    np.testing.assert_array_equal(np.load("d.npy"), expected)


def test_a_single_crossline(run, volume):
    run(
        "detect",
        "in.sgy",
        "a.sgy",
        "--crosslines",
        "330:330",
        "--preview",
        "a.png",
        "--surfaces",
        "a.txt",
    )
    np.testing.assert_array_equal(
        gpufault.read("a.sgy").data, gpufault.detect(volume.amplitude)[:, 30]
    )
    assert set(np.loadtxt("a.txt", usecols=2)) == {330}


def test_info(run, volume):
    facts = json.loads(run("info", "in.sgy", "--json"))
    assert (facts["shape"], facts["line_number_bytes"], facts["live_traces"]) == (
        [64, 72, 80],
        [189, 193],
        64 * 72,
    )
    assert facts["samples"] == {"first": 1000, "last": 1316, "step": 4, "count": 80, "unit": "ms"}
    assert facts["amplitude"]["std"] == pytest.approx(volume.amplitude.std(), rel=1e-4)
    assert "they form a grid" in run("info", "in.sgy")


def test_surfaces_then_training_on_their_sticks(run, faults, volume):
    gpufault.write("faults.sgy", faults, like=gpufault.read("in.sgy"))
    more = ["--number-volume", "numbers.npy", "--geological-mesh", "grid.vtu", "--nodes", "200"]
    run("surfaces", "faults.sgy", "sticks.txt", "--velocity", "2500", *more)
    numbers = np.load("numbers.npy")
    assert numbers.max() == len(Path("sticks_table.csv").read_text().splitlines()) - 1
    assert (numbers[faults >= 0.5] > 0).mean() > 0.85
    assert meshio.read("grid.vtu").cells[0].type == "tetra"

    for labels in ("sticks.txt", "labels.npy"):
        report = run("train", "in.sgy", "model.json", "--labels", labels, "--max-samples", "1500")
        assert all(word in report for word in ("sensitivity", "specificity", "accuracy"))
        assert float(report.split("ROC curve")[1].split()[0]) > 0.85
    assert Path("model_roc.png").stat().st_size > 5000
    model = gpufault.FaultClassifier.load("model.json")
    run("classify", "in.sgy", "score.npy", "--model", "model.json")
    np.testing.assert_array_equal(np.load("score.npy"), model.predict(volume.amplitude))
    run("detect", "in.sgy", "out.npy", "--model", "model.json")
    np.testing.assert_array_equal(
        np.load("out.npy"), gpufault.detect(volume.amplitude, model=model)
    )


def test_a_horizons_score(run):
    np.save("horizon.npy", np.full(72, 30))
    assert "tracking errors" in run(
        "score", "in.sgy", "horizon.npy", "--horizon", "--inlines", "110:110"
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("detect missing.sgy out.sgy", "missing.sgy: No such file"),
        ("detect in.sgy in.sgy", "overwrite the input"),
        ("detect in.sgy out.sgy --dip-volume out.sgy", "two outputs"),
        ("detect in.sgy out.xyz", "format of out.xyz"),
        ("detect in.sgy out.sgy --preview out.doc", "picture"),
        ("detect in.sgy out.sgy --surfaces out.doc", "format of out.doc"),
        ("detect in.sgy out.sgy --slices 1,2,3", "inline 1 is outside 100 to 163"),
        ("detect in.sgy out.sgy --inlines 1:2", "run from 100 to 163"),
        ("detect in.sgy out.sgy --memory lots", "not a size"),
        ("detect in.sgy out.sgy --memory 1MB", "raise --memory"),
        ("detect in.sgy out.sgy --preset bold", "conservative"),
        ("detect in.sgy out.sgy --threads 0", "threads"),
        ("detect in.sgy out.npy --bits 8", "8 for SEG-Y"),
        ("detect in.sgy out.sgy --scheduler nonsense://", "scheduler"),
        (
            "attribute in.sgy out.sgy --attribute phase --window-samples 3",
            "phase has no --window-samples",
        ),
        ("classify in.sgy out.sgy --model labels.npy", "not a gpufault model"),
        ("train in.sgy labels.npy --labels labels.npy", "overwrite the input"),
        ("score in.sgy missing.npy", "No such file"),
        ("detect", "required"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(run, words, cause):
    assert cause in run(*words.split(), fails=True)
    assert sorted(path.name for path in Path().iterdir()) == ["in.sgy", "labels.npy"]


def test_the_demo_as_a_program(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "gpufault", "demo"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(done.stdout.split()[1]) > 0.95
    assert "100%" in done.stderr
    assert cube(tmp_path / "gpufault-demo/faults.sgy").shape == (128, 128, 128)
    assert {".png", ".html", ".txt"} <= {
        path.suffix for path in (tmp_path / "gpufault-demo").iterdir()
    }


def test_selftest_passes_and_can_fail(command, monkeypatch):
    monkeypatch.setattr(selftest_report, "_SHAPES", ((9, 11, 35), (1, 19, 41)))
    report = command("selftest", "--backend", "cpu")
    assert ("MISMATCH" in report, "detect by tiles" in report) == (False, True)
    monkeypatch.setattr(selftest_report, "_gaps_of_tiles", lambda backend: [])
    monkeypatch.setattr(pointwise.sigmoid, "twin", lambda volume: np.tanh(volume))
    assert "sigmoid differ" in command("selftest", "--backend", "cpu", fails=True)


def test_a_command_says_its_speed_and_where_the_time_went(command, volume, capsys):
    np.save("in.npy", volume.amplitude)
    said = []
    for flags in (["--quiet"], [], ["--verbose", "--surfaces", "out.txt"]):
        assert main(["detect", "in.npy", "out.npy", *flags]) == 0
        said.append(capsys.readouterr().err)
    assert ["368,640 voxels in" in text for text in said] == [False, True, True]
    for activity in ("reading", "refiner", "meshing", "throw"):
        is_timed = [bool(re.search(rf"{activity} +\d+\.\d+ s", text)) for text in said]
        assert is_timed == [False, False, True]
    assert main(["detect", "in.npy", "out.npy", "--resume"]) == 0
    assert "stopped run" in capsys.readouterr().err
    assert "stopped run" not in said[1]


@pytest.mark.slow
def test_selftest_notices_tiles_that_go_wrong(command, monkeypatch):
    def shifted(pipeline, step, read):
        read[0][0] += any(step)
        return advance(pipeline, step, read)

    advance = Pipeline.advance
    monkeypatch.setattr(selftest_report, "_SHAPES", ((9, 11, 35), (1, 19, 41)))
    monkeypatch.setattr(Pipeline, "advance", lambda *a: (shifted if a[2] else advance)(*a))
    assert "thin by tiles" in command("selftest", "--backend", "cpu", fails=True)


def test_the_benchmark_times_each_backend_beside_numpy(command, monkeypatch):
    monkeypatch.setattr(timing, "_PATTERN_VOXELS", 32**3)
    report = command("benchmark", "--shape", "66,70,32", "--scratch", ".")
    assert report.count("times NumPy's") == 4 * report.count("voxels in") >= 8
    assert "1.0 times NumPy's" in report
    assert re.search(r"^cpu \(.*?147,840 voxels in.*?^  voting", report, re.MULTILINE | re.DOTALL)
    assert not list(Path().iterdir())
    assert "three numbers" in command("benchmark", "--shape", "30,26", fails=True)


@pytest.mark.parametrize("first_wrong_line", [0, 32])
def test_the_benchmark_checks_what_it_times(command, monkeypatch, first_wrong_line):
    def spoilt(backend, kernel, *rest):
        results = launch(backend, kernel, *rest)
        if kernel.name == "eigenvalue_measure":
            results[0][first_wrong_line:] *= -1
        return results

    launch = CpuBackend.launch
    monkeypatch.setattr(timing, "_PATTERN_VOXELS", 32**3)
    monkeypatch.setattr(CpuBackend, "launch", spoilt)
    complaint = command("benchmark", "--shape", "66,70,32", fails=True)
    assert "structure tensor on cpu differs from the reference" in complaint
