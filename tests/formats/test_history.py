"""Each output says what made it."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpufault
from gpufault._formats.geometry import Geometry
from gpufault._formats.history import History
from gpufault._formats.segy.headers import text_header
from gpufault._formats.segy.reader import _history_in

DATA = Path(__file__).parents[1] / "data"
VALUES = (
    st.none() | st.booleans() | st.integers(-9, 9) | st.floats(-1e30, 1e30) | st.text(max_size=9)
)


@pytest.mark.parametrize("name", ["out.sgy", "out.zarr"])
def test_a_volume_has_all_its_options_and_its_model(survey_files, command, name):
    command("detect", "in.sgy", name, "--scale", "1,1.5", "--seed", 3, "--inlines", "104:140")
    history = gpufault.open(name).history
    assert history == json.loads(command("info", name, "--json"))["history"]
    assert "method detect" in command("info", name)
    options = history.pop("options")
    assert len(history.pop("model")) == 16
    assert history == {"version": gpufault.__version__, "input": "in.sgy", "method": "detect"}
    given = {"scale": [1, 1.5], "seed": 3, "inlines": [104, 140]}
    assert options.items() >= (given | {"preset": "default", "repair": True, "top": None}).items()
    assert gpufault.open("in.sgy").history == {}


def test_each_model_has_its_own_digest(survey_files, command):
    digests = []
    for flags in (
        [],
        ["--no-learned"],
        ["--model", DATA / "model-v1.json"],
        ["--sections", "inlines"],
    ):
        command("detect", "in.sgy", "out.sgy", *flags)
        digests.append(gpufault.read("out.sgy").history["model"])
    assert (len(set(digests)), digests[1]) == (4, None)


def test_exports_pictures_and_pages_have_it(survey_files, command):
    shutil.move("in.sgy", name := "a_b --> <end_header> é.sgy".replace(">", "").replace("<", ""))
    exports = [word for x in ("ply", "obj", "vtu", "ts") for word in ("--surfaces", f"f.{x}")]
    command("detect", name, "f.sgy", *exports, "--min-throw", 1, "--preview", "f.png")
    command("polygons", name, "p.geojson", "--surfaces", "f.vtu", "--horizon", "top.txt")
    command("view", name, "f.html", "--faults", "f.sgy")
    for output in ("f.ply", "f.obj", "f.vtu", "f_1.ts", "f.png", "p.geojson", "f.html"):
        history = json.loads(command("info", output, "--json"))["history"]
        assert history["input"] == name
        if history["method"] == "detect":
            assert (history["options"]["min_throw"], history["options"]["seed"]) == (1, 0)


def test_a_lazy_result_takes_its_history_into_a_file(survey_files, command):
    command("detect", "in.sgy", "whole.sgy", "--preset", "aggressive")
    opened = gpufault.open("in.sgy")
    gpufault.write("lazy.sgy", gpufault.detect(opened, preset="aggressive"), like=opened)
    assert gpufault.open("lazy.sgy").history == gpufault.open("whole.sgy").history
    gpufault.write(
        "both.zarr", gpufault.thin(gpufault.attributes.variance(opened, window_traces=5))
    )
    history = gpufault.open("both.zarr").history
    assert (history["method"], history["options"]["variance_window_traces"]) == ("variance,thin", 5)


def test_a_store_of_an_earlier_release_has_one():
    assert gpufault.open(DATA / "store-v1.zarr").history["version"] == "1.0.0"


@given(
    st.text(min_size=1, max_size=60) | st.just("GPUFAULT SCALE 1.0e+00 seed=4"),
    st.dictionaries(st.sampled_from(["a", "b_c"]), VALUES | st.lists(st.floats(0, 9), max_size=9)),
)
def test_any_text_comes_back_from_a_text_header(name, options):
    history = History(input=name, method="detect", options=options, model="0123456789012345")
    header = text_header(Geometry.of_shape((2, 2, 2)), None, None, history).decode("cp037")
    assert _history_in(header) == history
    assert "GPUFAULT SCALE" not in header
