"""Drives the page in headless Chromium."""

import base64
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy import ndimage

import gpufault
from gpufault._core import boxes
from gpufault._formats.faults.picks import Picks
from gpufault._page import document, slices

from ..segy_fixtures import rotated, write_segy
from ..surfaces.test_surfaces import HOSTILE
from ..throw.test_throw import faulted

_RED_PIXELS = """() => {
  const canvas = document.getElementById("section");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, n) => n % 4 == 0 && red - data[n + 2] > 100).length;
}"""
_TRACES = "document.getElementById('surfaces').data"


@pytest.fixture
def files(command):
    """A reverse fault of 24 ms, and a smaller, fainter and upright one that offsets nothing."""
    amplitude, plane = faulted(lambda along, k: -6, azimuth=0, shape=(70, 50, 90))
    plane[62, 5:45, :60] = 0.7
    write_segy(Path("a.sgy"), amplitude, transform=rotated(35))
    np.save("f.npy", plane)
    return amplitude, plane


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is absent")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


@pytest.fixture
def tab(browser):
    def check(request):
        if request.url.startswith("http") and not request.url.startswith("http://127.0.0.1:"):
            complaints.append(request)

    tab, complaints = browser.new_page(viewport={"width": 1300, "height": 900}), []
    expect.set_options(timeout=30_000)
    tab.on("pageerror", complaints.append)
    tab.on("dialog", complaints.append)
    tab.on("request", check)
    yield tab
    tab.close()
    assert complaints == []


def settle(tab):
    """Waits until the page shows what came of all that was done in it."""
    tab.wait_for_function(
        "document.querySelector('tbody tr') && !('busy' in document.body.dataset)"
    )


def saved(tab, button, name):
    with tab.expect_download() as download:
        tab.locator(button).click()
    download.value.save_as(name)


def embedded(name):
    return json.loads(re.search(f'id="data-{name}">(.*?)</script>', Path("p.html").read_text())[1])


def test_an_interpreter_checks_the_faults_and_saves_the_good_one(command, files, tab):
    command("view", "a.sgy", "p.html", "--faults", "f.npy", "--title", HOSTILE, "--name", HOSTILE)
    tab.goto(Path("p.html").absolute().as_uri())
    number, rows = tab.locator("#slice-number"), tab.locator("#faults tbody tr")
    settle(tab)
    expect(number).to_have_value("135")
    assert tab.locator("h1").text_content() == HOSTILE
    assert tab.locator("img").count() == 0

    tab.keyboard.press("ArrowRight")
    expect(number).to_have_value("136")
    tab.keyboard.press("x")
    tab.keyboard.press("3")
    tab.locator("#slice").fill("10")
    expect(number).to_have_value("310")
    tab.wait_for_function(f"{_TRACES}?.[0].y.flat().every((line) => line == 310)")

    settle(tab)
    tab.locator("#section").hover()
    i, j, _, x, y = map(float, re.findall(r"-?[\d.]+", tab.locator("#readout").text_content()))
    assert (x, y) == pytest.approx([i - 100, j - 300, 1] @ rotated(35), abs=0.1)
    tab.locator("#outlines").uncheck()
    assert tab.evaluate(_RED_PIXELS) == 0
    tab.locator("#overlay").check()
    settle(tab)
    both = tab.evaluate(_RED_PIXELS)
    assert both > 0
    tab.locator("#threshold").fill("0.8")
    tab.wait_for_function(f"({_RED_PIXELS})() < {0.7 * both} && ({_RED_PIXELS})() > 0")
    tab.locator("#threshold").fill("0.5")

    assert tab.locator("#rose path").count() >= 2
    tab.locator("#sort-dip_degrees").click()
    expect(rows.first).to_contain_text("_2")
    tab.locator("#greatest_throw-from").fill("10")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("reverse")
    tab.locator("#greatest_throw-from").fill("")

    rows.first.locator("input").uncheck()
    tab.wait_for_function(f"({_RED_PIXELS})() < {0.9 * both}")
    tab.locator("#colour").select_option("throw")
    tab.wait_for_function(f"{_TRACES}[1].intensity?.every((ms) => ms <= 0)")
    rows.first.click()
    settle(tab)
    tab.keyboard.press("i")
    expect(number).to_have_value("162")

    saved(tab, "#save", "saved.txt")
    survey = gpufault.read("a.sgy")
    good = gpufault.extract_surfaces(files[1])[:1]
    gpufault.write_surfaces("good.txt", good, like=survey, name=HOSTILE)
    assert Path("saved.txt").read_text() == Path("good.txt").read_text()
    labels = Picks(Path("saved.txt"), survey._source.geometry).read(boxes.whole(files[1].shape))
    assert (labels > 0).sum() > 500
    assert files[1][labels > 0].mean() > 0.8


def test_a_section_has_a_page_too(command, files, tab):
    command("view", "a.sgy", "p.html", "--crosslines", "320:320")
    tab.goto(Path("p.html").absolute().as_uri())
    expect(tab.locator("#slice-number")).to_have_value("320")
    expect(tab.locator("#faults tbody tr").first).to_contain_text("reverse")
    tab.locator("#faults tbody tr").first.click()
    expect(tab.locator("#profile circle").first).to_be_visible()


def test_a_page_keeps_to_its_size_and_says_what_it_kept(command, files, monkeypatch):
    command("view", "a.sgy", "p.html", "--faults", "f.npy")
    assert "<script src" not in Path("p.html").read_text()
    limit = Path("p.html").stat().st_size - 200_000
    monkeypatch.setattr(document, "MOST_BYTES", limit)
    monkeypatch.setattr(
        document, "_FAULTS_SHARE", 1.1 * len(json.dumps(embedded("faults")[0])) / limit
    )
    monkeypatch.setattr(slices, "_BYTES_PER_PIXEL", 0)  # as if the guess were far out
    command("view", "a.sgy", "p.html", "--faults", "f.npy", "--slices", "111,312,52")
    assert Path("p.html").stat().st_size <= limit + 10_000
    said = re.search('id="kept">(.*?)<', Path("p.html").read_text())[1]
    assert "the largest 1 of 2 surfaces" in said
    for stack, start, count in zip(embedded("survey")[0]["stacks"], (11, 12, 13), (70, 50, 90)):
        assert start in stack["kept"]
        assert len(embedded(f"slices-{stack['axis']}")) == len(stack["kept"])
        assert f"({len(stack['kept'])} of {count})" in said


def test_coarse_slices_show_the_right_samples_and_lose_no_fault(command, files, monkeypatch):
    monkeypatch.setattr(slices, "_LONGEST_SIDE", 32)
    monkeypatch.setattr(slices, "batches_of", lambda volume: boxes.boxes_of(volume.shape, 7, 11))
    command("view", "a.sgy", "p.html", "--faults", "f.npy")
    for stack in embedded("survey")[0]["stacks"]:
        axis, (a, b) = stack["axis"], stack["strides"]
        texts = embedded(f"slices-{axis}")[20]
        grey, levels = (np.array(Image.open(io.BytesIO(base64.b64decode(t)))).T for t in texts)
        amplitude, plane = (volume.take(20, axis) for volume in files)
        assert np.corrcoef(grey.ravel(), amplitude[::a, ::b].ravel())[0, 1] > 0.97
        most = ndimage.maximum_filter(plane, (a, b), origin=(-(a // 2), -(b // 2)), mode="nearest")
        assert abs(levels - 100 * most[::a, ::b]).max() <= 1
