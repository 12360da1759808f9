"""`process` and the commands are one workflow."""

import json
import os
import shutil
from pathlib import Path

import pytest

import gpufault
from gpufault._workflow.task import TASKS

from ..formats.test_outputs import contents

MODEL = Path(__file__).parents[1] / "data" / "model-v1.json"
CASES = {
    "detect": (
        "in.sgy out.sgy --surfaces out.txt --velocity 2500 --min-throw 2 --top top.txt "
        "--dip-volume dip.npy --preview out.png --name main --preset aggressive",
        gpufault.detect,
        {"surfaces": "out.txt", "velocity": 2500, "min_throw": 2, "top": "top.txt"}
        | {"dip_volume": "dip.npy", "preview": "out.png", "name": "main", "preset": "aggressive"},
    ),
    "smooth": (
        "in.sgy out.sgy --steps 1 --time-step 1 --bits 8 --inlines 104:120",
        gpufault.smooth,
        {"steps": 1, "time_step": 1, "bits": 8, "inlines": (104, 120)},
    ),
    "attribute": ("in.sgy out.zarr --attribute chaos", gpufault.attributes.chaos, {}),
    "ants": ("faults.sgy out.sgy --turns 3 --seed 4", gpufault.track_ants, {"turns": 3, "seed": 4}),
    "classify": ("in.sgy out.sgy --model m.json", gpufault.FaultClassifier.load(MODEL).predict, {}),
    "surfaces": (
        "faults.sgy out.ts --amplitude in.sgy --number-volume numbers.sgy --min-area 50",
        gpufault.extract_surfaces,
        {"amplitude": "in.sgy", "number_volume": "numbers.sgy", "min_area": 50},
    ),
    "track": ("in.sgy out.vtu --sticks faults.txt", gpufault.track_fault, {"sticks": "faults.txt"}),
    "unfault": (
        "in.sgy out.sgy --surfaces faults.txt",
        gpufault.unfault,
        {"surfaces": "faults.txt"},
    ),
    "polygons": (
        "in.sgy out.geojson --surfaces faults.txt --horizon top.txt --map map.png",
        gpufault.fault_polygons,
        {"surfaces": ["faults.txt"], "horizon": "top.txt", "map": "map.png"},
    ),
    "view": ("in.sgy out.html --faults faults.sgy", gpufault.detect, {"faults": "faults.sgy"}),
}


def test_every_command_from_file_to_file_has_a_case():
    assert CASES.keys() == TASKS.keys() - {"demo", "serve", "train", "thin", "fault_orientation"}


@pytest.mark.parametrize("name", CASES)
def test_both_write_the_same_bytes_and_give_the_same_result(command, survey_files, name):
    words, function, options = CASES[name]
    shutil.copy(MODEL, "m.json")
    command("detect", "in.sgy", "faults.sgy", "--surfaces", "faults.txt")
    before = set(os.listdir())
    said, written = json.loads(command(name, *words.split(), "--json")), contents()
    assert {Path(path).name for path in said["outputs"]} == set(os.listdir()) - before != set()
    for path in map(Path, said["outputs"]):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    result = gpufault.process(function, *words.split()[:2], **options)
    assert contents() == written
    assert isinstance(result, gpufault.Result)
    assert said.pop("seconds").keys() == result.seconds.keys()
    assert said == {"error": None} | {k: x for k, x in result.to_dict().items() if k != "seconds"}


def test_each_front_end_spells_an_option_its_own_way(command, survey_files):
    assert "give --surfaces too" in command(
        "detect", "in.sgy", "a.sgy", "--min-throw", 2, fails=True
    )
    with pytest.raises(gpufault.InputError, match="min_throw= describes surfaces; give surfaces="):
        gpufault.process(gpufault.detect, "in.sgy", "a.sgy", min_throw=2)


def test_a_result_has_the_surfaces_and_the_warnings(survey_files):
    result = gpufault.process(gpufault.detect, "in.sgy", ["a.sgy", "a.txt"])
    stored = gpufault.read_surfaces("a.txt", like=gpufault.read("in.sgy"))
    assert [s.name for s in result.surfaces] == [s.name for s in stored] != []
    assert all(s.throw is not None for s in result.surfaces)
    with pytest.warns(gpufault.DataWarning) as caught:
        result = gpufault.process(gpufault.detect, "in.sgy", "b.txt", min_throw=1000)
    assert result.warnings == [str(warning.message) for warning in caught]
