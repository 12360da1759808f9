"""What detect and surfaces tell the tools and the people that call them."""

import json
from pathlib import Path

import numpy as np
import pytest

from gpufault._cli.main import main


@pytest.fixture
def summary(command, volume):
    np.save("in.npy", volume.amplitude)
    return lambda *words: json.loads(command(*words, "--json"))


def test_outputs_counts_and_times(summary):
    said = summary("detect", "in.npy", "faults.npy", "--surfaces", "a.txt")
    assert [Path(name).name for name in said["outputs"]] == ["a.txt", "a_table.csv", "faults.npy"]
    assert said["counts"]["surfaces"] == len(Path("a_table.csv").read_text().splitlines()) - 1 > 0
    assert said["counts"]["voxels"] == 64 * 72 * 80
    assert said["seconds"]["total"] > said["seconds"]["meshing"] > 0
    assert (said["error"], said["warnings"]) == (None, [])


def test_an_error_is_json_too(command, capsys):
    assert main(["surfaces", "absent.npy", "a.txt", "--json"]) == 1
    assert "absent.npy" in json.loads(capsys.readouterr().out)["error"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--threshold", 1), "no voxel reaches the threshold of 1"),
        (("--min-area", 1e6), "dropped as too small (--min-area)"),
        (("--min-confidence", 1), "dropped as too doubtful"),
        (("--min-throw", 500), "no throw of 500"),
    ],
)
def test_both_commands_say_why_there_is_no_surface(summary, flags, cause):
    for words in (
        ("detect", "in.npy", "faults.npy", "--surfaces", "a.txt"),
        ("surfaces", "faults.npy", "b.txt", "--amplitude", "in.npy"),
    ):
        (warning,) = summary(*words, *flags)["warnings"]
        assert cause in warning


def test_xtgeo_reads_a_tsurf_without_its_throw(summary):
    import xtgeo

    said = summary("detect", "in.npy", "f.npy", "--surfaces", "a.ts", "--no-throw")
    surface = xtgeo.triangulated_surface_from_file(said["outputs"][0], fformat="tsurf")
    assert surface.num_vertices == Path(said["outputs"][0]).read_text().count("VRTX")
    assert "normal" in Path("a_table.csv").read_text()
