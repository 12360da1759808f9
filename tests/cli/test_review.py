"""A review is made in headless Chromium, and applied by the command."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import gpufault
from benchmarks.blocks import faulted_blocks, horizon_of

from ..segy_fixtures import rotated, write_segy
from ..surfaces.test_surfaces import HOSTILE
from .test_page import tab  # noqa: F401

STORED = Path(__file__).parents[1] / "data" / "review-v1"
NAME = HOSTILE.replace("\n", " ")
_PIXELS = """(test) => {
  const canvas = document.getElementById("section"), passes = eval(test), found = [];
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  for (let n = 0; n < data.length; n += 4) {
    const [x, y] = [(n / 4) % canvas.width, Math.floor(n / 4 / canvas.width)];
    if (x > 110 && y < canvas.height - 36 && passes(...data.subarray(n, n + 4))) found.push([x, y]);
  }
  return found;
}"""


@pytest.fixture
def files(command):
    """A fault in two parts, a whole one, and two planes that offset nothing."""
    amplitude, age, ridges = faulted_blocks((20, 0.2, 5), (60, -0.2, 8), shape=(90, 96, 80))
    ridges[30:58, :40] = 0
    ridges[5:40, 85, 10:60], ridges[60:85, 88, 20:50] = 0.9, 0.6
    survey = gpufault.read(write_segy(Path("a.sgy"), amplitude, transform=rotated(35)))
    gpufault.write("f.sgy", ridges, like=survey)
    horizon = horizon_of(age, 35)
    traces = np.argwhere(~np.isnan(horizon))
    np.savetxt("h.txt", survey.to_world(np.column_stack([traces, horizon[*traces.T]])))
    command("view", "a.sgy", "p.html", "--faults", "f.sgy", "--horizon", "h.txt")
    return survey


def saved(tab, button, name):  # noqa: F811
    with tab.expect_download() as download:
        tab.locator(button).click()
    download.value.save_as(name)


def test_a_review_survives_a_reload_and_goes_into_any_export(command, files, tab):  # noqa: F811
    tab.goto(Path("p.html").absolute().as_uri())
    rows = tab.locator("#faults tbody tr")
    expect(rows).to_have_count(5)

    def row(name):
        return rows.filter(has=tab.get_by_text(name, exact=True))

    row("fault 2").click()
    row("fault 3").click(modifiers=["Control"])
    tab.locator("#merge").click()
    tab.locator("#name").fill(NAME)
    tab.keyboard.press("Enter")
    row("fault 1").click()
    tab.locator("#slice").fill("30")
    expect(tab.locator("#slice-number")).to_have_text("130")
    tab.locator("#split").click()
    row("fault 4").locator("input").uncheck()
    row(NAME).locator("input").uncheck()
    tab.locator("#undo").click()
    tab.locator("#area-from").fill("900")

    tab.reload()
    expect(tab.locator("#listed")).to_have_text("4 of 5 listed, 3 kept")
    expect(tab.locator("#area-from")).to_have_value("900")
    expect(row(NAME)).to_have_count(1)
    assert tab.locator("img").count() == 0
    saved(tab, "#save-review", "r.json")
    saved(tab, "#save", "page.txt")
    assert Path("r.json").stat().st_size < 1500

    command("surfaces", "f.sgy", "g.vtu", "--review", "r.json", "--amplitude", "a.sgy", "--seed", 5)
    table = list(csv.DictReader(Path("g_table.csv").read_text("utf-8").splitlines()))
    assert [float(one["median_throw"]) for one in table] == pytest.approx([32, 32, 20], abs=1.5)
    for name in ("g.vtu", "page.txt"):
        faults = gpufault.read_surfaces(name, like=files)
        spans = [(fault.vertices[:, 0].min(), fault.vertices[:, 0].max()) for fault in faults]
        np.testing.assert_allclose(spans, [(0, 30), (30, 89), (0, 89)], atol=4.5)
        assert [fault.name[:9] for fault in faults[:2]] == ["fault_1", "fault_1_2"]
    assert gpufault.read_surfaces("g.vtu", like=files)[2].name == NAME

    tab.locator("#reset").click()
    expect(tab.locator("#listed")).to_have_text("5 of 5 listed, 5 kept")
    tab.locator("#review-file").set_input_files(STORED / "review.json")
    expect(tab.locator("#message")).to_contain_text("other surfaces")
    tab.locator("#review-file").set_input_files("r.json")
    expect(tab.locator("#listed")).to_have_text("4 of 5 listed, 3 kept")
    words = "surfaces", "f.sgy", "g.txt", "--review", "r.json"
    assert "review of other surfaces" in command(*words, "--threshold", 0.8, fails=True)


def test_maps_are_true_to_scale_and_the_gain_works(files, tab):  # noqa: F811
    tab.goto(Path("p.html").absolute().as_uri())
    expect(tab.locator("#slice-number")).to_have_text("145")

    def pixels(test):
        return np.array(tab.evaluate(_PIXELS, f"(r, g, b, a) => a > 200 && {test}"))

    assert len(pixels("g > 150 && r < 60")) > 300  # the horizon's line
    white = len(pixels("b > 250"))
    tab.locator("#gain").fill("2")
    assert len(pixels("b > 250")) > 3 * white

    tab.locator("#axis").select_option("2")
    expect(tab.locator("#slice-number")).to_have_text("160")
    world = files.to_world(np.argwhere(np.ones((90, 96, 1))))[:, :2] * [1, -1]
    shown, true = (np.cov(points.T) for points in (pixels("true"), world))
    np.testing.assert_allclose(shown / shown.trace(), true / true.trace(), atol=0.02)

    tab.locator("#axis").select_option("horizon")
    polygons = len(pixels("r + g + b < 200"))
    tab.locator("#tick-all").uncheck()
    assert len(pixels("r + g + b < 200")) < polygons / 10
    narrow = tab.locator("#surfaces").bounding_box()
    tab.locator("#enlarge").click()
    assert tab.locator("#surfaces").bounding_box()["width"] > 1.9 * narrow["width"]


def test_a_review_of_version_1_opens(command):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    np.save("a.npy", np.zeros((40, 40, 40)))
    words = "surfaces", "faults.obj", "out.obj", "--like", "a.npy", "--review", "review.json"
    command(*words)
    faults = gpufault.read_surfaces("out.obj")
    assert [(fault.name, round(fault.area)) for fault in faults] == [("Main", 600), ("Upper", 100)]

    record = json.loads(Path("review.json").read_text())
    Path("review.json").write_text(json.dumps(record | {"format_version": 2}), "utf-16")
    assert "newer gpufault" in command(*words, fails=True)
    for damaged in ("{", "[]", json.dumps(record | {"surfaces": []})):
        Path("review.json").write_text(damaged)
        assert "no whole review" in command(*words, fails=True)
