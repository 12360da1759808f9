"""gpufault.process: whole surveys from Python."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._runs import memory

from ..segy_fixtures import rotated, write_segy


@pytest.fixture(autouse=True)
def survey(volume, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated())


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (gpufault.detect, {"preset": "aggressive", "voxel_axes": np.eye(3), "seed": np.int8(2)}),
        (gpufault.smooth, {"steps": 1}),
        (gpufault.track_ants, {"turns": 3}),
        (partial(gpufault.thin, radius_voxels=2), {}),
        (gpufault.attributes.chaos, {"backend": "numpy"}),
    ],
)
def test_it_gives_what_the_function_gives(volume, function, options):
    gpufault.process(function, "in.sgy", "out.sgy", inlines=(102, 131), **options)
    result = gpufault.read("out.sgy")
    np.testing.assert_array_equal(result.data, function(volume.amplitude, **options)[2:32])
    assert result.inlines[0] == 102


def test_two_outputs_and_a_classifier(volume):
    gpufault.process(gpufault.fault_orientation, "in.sgy", ["dip.npy", "azimuth.npy"])
    for name, expected in zip(("dip", "azimuth"), gpufault.fault_orientation(volume.amplitude)):
        np.testing.assert_array_equal(np.load(f"{name}.npy"), expected)
    model = gpufault.FaultClassifier.load(Path(__file__).parents[1] / "data" / "model-v1.json")
    gpufault.process(model.predict, "in.sgy", "score.npy", extract=True)
    np.testing.assert_array_equal(
        np.load("score.npy"), model.predict(volume.amplitude, extract=True)
    )


def test_a_stopped_run_resumes_from_python_or_from_the_command(command, monkeypatch):
    monkeypatch.setattr(memory, "memory_budget", lambda size: size)
    np.save("in.npy", gpufault.synthetic.make_volume((120, 130, 20), faults=2).amplitude)
    run = partial(gpufault.process, gpufault.detect, "in.npy", "out.npy", memory="10MB")

    def stop(stage, share):
        if share > 0.6:
            raise InterruptedError

    run()
    expected, shares = np.load("out.npy"), []
    for go_on in (
        lambda: run(resume=True, progress=lambda stage, share: shares.append(share)),
        lambda: command("detect", "in.npy", "out.npy", "--memory", "10MB", "--resume"),
    ):
        Path("out.npy").unlink()
        with pytest.raises(InterruptedError):
            run(progress=stop)
        with pytest.raises(gpufault.FileError, match="preset changed"):
            run(resume=True, preset="aggressive")
        go_on()
        np.testing.assert_array_equal(np.load("out.npy"), expected)
    assert shares[0] > 0.2


@pytest.mark.parametrize(
    ("function", "output", "options", "cause"),
    [
        (np.abs, "out.sgy", {}, "gpufault's functions"),
        (gpufault.geological_mesh, "out.sgy", {}, "functions of a volume"),
        (gpufault.extract_surfaces, "out.sgy", {}, "name it .txt"),
        (gpufault.detect, "out.sgy", {"presets": 1}, "presets"),
        (gpufault.detect, "out.sgy", {"memory": "lots"}, "not a size"),
        (gpufault.detect, "in.sgy", {}, "overwrite the input"),
        (gpufault.fault_orientation, "out.sgy", {}, "dip and azimuth"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(function, output, options, cause):
    with pytest.raises(gpufault.GpuFaultError, match=cause):
        gpufault.process(function, "in.sgy", output, **options)
    assert os.listdir() == ["in.sgy"]
