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
from .test_page import browser, saved, tab  # noqa: F401

STORED = Path(__file__).parents[1] / "data" / "review-v1"
NAME = HOSTILE.replace("\n", " ")
_PIXELS = """([panel, test]) => {
  const canvas = document.getElementById(panel), passes = eval(test), found = [];
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  for (let n = 0; n < data.length; n += 4) {
    const [x, y] = [(n / 4) % canvas.width, Math.floor(n / 4 / canvas.width)];
    if (x > 110 && y < canvas.height - 36 && passes(...data.subarray(n, n + 4))) found.push([x, y]);
  }
  return found;
}"""


@pytest.fixture
def files(command):
    """A fault with a gap, a whole one, and two planes that offset nothing."""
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


@pytest.mark.slow
def test_a_review_survives_a_reload_and_goes_into_any_export(command, files, tab):  # noqa: F811
    tab.goto(Path("p.html").absolute().as_uri())
    rows = tab.locator("#faults tbody tr")
    expect(tab.locator("#listed")).to_have_text("4 of 4 listed, 4 kept")

    def row(name):
        return rows.filter(has=tab.get_by_text(name, exact=True))

    row("fault_2").click()
    tab.locator("#name").fill(NAME)
    tab.keyboard.press("Enter")
    tab.locator("#greatest_throw-to").fill("10")
    tab.locator("#tick-all").uncheck()
    tab.locator("#greatest_throw-to").fill("")
    row(NAME).locator("input").uncheck()
    expect(tab.locator("#listed")).to_contain_text("1 kept")
    tab.locator("#undo").click()
    expect(tab.locator("#listed")).to_contain_text("2 kept")

    tab.reload()
    expect(tab.locator("#listed")).to_have_text("4 of 4 listed, 2 kept")
    expect(row(NAME)).to_have_count(1)
    assert tab.locator("img").count() == 0
    saved(tab, "#save-review", "r.json")
    saved(tab, "#save", "page.txt")
    command("surfaces", "f.sgy", "g.txt", "--review", "r.json")
    assert Path("g.txt").read_text("utf-8") == Path("page.txt").read_text("utf-8")

    options = "--amplitude", "a.sgy", "--seed", 5, "--threshold", 0.55
    command("surfaces", "f.sgy", "g.vtu", "--review", "r.json", *options)
    table = list(csv.DictReader(Path("g_table.csv").read_text("utf-8").splitlines()))
    assert sorted(float(one["median_throw"]) for one in table) == pytest.approx([20, 32], abs=1.5)
    assert NAME in [fault.name for fault in gpufault.read_surfaces("g.vtu", like=files)]

    tab.locator("#tick-all").check()
    expect(tab.locator("#listed")).to_contain_text("4 kept")
    tab.locator("#review-file").set_input_files(STORED / "review.json")
    expect(tab.locator("#message")).to_contain_text("other surfaces")
    tab.locator("#review-file").set_input_files("r.json")
    expect(tab.locator("#listed")).to_contain_text("2 kept")


@pytest.mark.slow
def test_maps_are_true_to_scale_and_the_gain_works(files, tab):  # noqa: F811
    tab.goto(Path("p.html").absolute().as_uri())
    expect(tab.locator("#map")).to_have_attribute("data-shown", "horizon/0")

    def pixels(test, panel="section"):
        tab.wait_for_timeout(200)
        return np.array(tab.evaluate(_PIXELS, [panel, f"(r, g, b, a) => a > 200 && {test}"]))

    assert len(pixels("g > 150 && r < 60")) > 300  # the horizon's line
    white = len(pixels("b > 250"))
    tab.locator("#gain").fill("2")
    assert len(pixels("b > 250")) > 3 * white

    tab.locator("#axis").select_option("2")
    expect(tab.locator("#section")).to_have_attribute("data-shown", "sample/160")
    tab.locator("#outlines").uncheck()
    world = files.to_world(np.argwhere(np.ones((90, 96, 1))))[:, :2] * [1, -1]
    shown, true = (np.cov(points.T) for points in (pixels("true"), world))
    np.testing.assert_allclose(shown / shown.trace(), true / true.trace(), atol=0.02)

    tab.locator("#outlines").check()
    polygons = len(pixels("r + g + b < 100", "map"))
    tab.locator("#tick-all").uncheck()
    assert len(pixels("r + g + b < 100", "map")) < polygons / 10
    narrow = tab.locator("#map").bounding_box()
    tab.locator("#enlarge").click()
    assert tab.locator("#map").bounding_box()["width"] > 1.9 * narrow["width"]


def test_a_review_of_version_1_opens(command):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    np.save("a.npy", np.zeros((40, 40, 40)))
    words = "surfaces", "faults.obj", "out.obj", "--like", "a.npy", "--review", "review.json"
    command(*words)
    faults = gpufault.read_surfaces("out.obj")
    assert [(fault.name, round(fault.area)) for fault in faults] == [("Main", 600), ("Upper", 100)]

    record = json.loads(Path("review.json").read_text())
    Path("review.json").write_text(json.dumps(record | {"format_version": 3}), "utf-16")
    assert "newer gpufault" in command(*words, fails=True)
    for damaged in ("{", "[]", json.dumps(record | {"surfaces": []})):
        Path("review.json").write_text(damaged)
        assert "no whole review" in command(*words, fails=True)
    Path("review.json").write_text('{\n"format": 1,\n}')
    assert "line " in command(*words, fails=True)
