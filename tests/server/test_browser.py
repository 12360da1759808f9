"""An interpreter takes the demo through every edit, in headless Chromium."""

import json
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial.distance import cdist

import gpufault
from gpufault._page.sections import Section, segments_on

from ..cli.test_page import saved, settle
from ..surfaces.test_surfaces import HOSTILE
from ..surfaces.test_tracking import planar, stick
from ..throw.test_throw import faulted

# Playwright's own `route` now and then loses the requests that are sent just as it begins.
_DELAY = """([path, ms]) => {
  const [send, released] = [fetch, new Promise((resolve) => { window.release = resolve; })];
  window.fetch = async (url, ...more) => {
    if (url.startsWith(path)) await (ms ? new Promise((end) => setTimeout(end, ms)) : released);
    return send(url, ...more);
  };
}"""


class Interpreter:
    def __init__(self, tab, served):
        self.tab, self.served, self.canvas = tab, served, tab.locator("#section")
        served.settled()
        tab.goto(served.address["url"])
        settle(tab)
        _, self.columns, self.rows = (axis["count"] for axis in served.get("survey").json()["axes"])

    def row(self, name):
        return self.tab.locator("#faults tbody tr").filter(
            has=self.tab.get_by_text(name, exact=True)
        )

    def choose(self, name, *modifiers):
        self.row(name).click(modifiers=modifiers)
        settle(self.tab)

    def go_to(self, inline):
        self.tab.keyboard.press("i")
        self.tab.locator("#slice-number").fill(str(inline))
        self.tab.keyboard.press("Enter")
        settle(self.tab)
        expect(self.canvas).to_have_attribute("data-shown", f"inline/{inline}")

    def pixel(self, column, row):
        box = self.canvas.bounding_box()
        x = box["x"] + 76 + (box["width"] - 88) * (column + 0.5) / self.columns
        return x, box["y"] + 6 + (box["height"] - 40) * (row + 0.5) / self.rows

    def click(self, *points):
        for point in points:
            self.tab.mouse.click(*self.pixel(*point))

    def nodes(self):
        settle(self.tab)
        nodes, box = self.canvas.get_attribute("data-nodes"), self.canvas.bounding_box()
        return np.add(json.loads(nodes), [box["x"], box["y"]])

    def edits(self, action):
        with self.tab.expect_response("**/api/edits") as answer:
            action()
        assert answer.value.ok, answer.value.text()
        settle(self.tab)

    def presses(self, key):
        self.edits(lambda: self.tab.keyboard.press(key))

    def trace(self, name, inline):
        """As the page is given it: the column at each row."""
        flat = (
            self.served.get(f"cuts/inline/{inline}")
            .json()["faults"]
            .get(str(self.served.faults()[name]["id"]), [])
        )
        points = np.reshape(flat, (-1, 2))
        return points[points[:, 1].argsort()]


@pytest.mark.slow
def test_every_edit_survives_a_kill_and_is_exported_as_shown(demo, serve, tab, command):
    words = "amplitude.sgy", "--faults", "faults.sgy", "--horizon", "horizon.txt"
    user, survey = Interpreter(tab, serve(*words)), gpufault.read("amplitude.sgy")
    cuts = user.served.get("cuts/inline/164").json()["faults"]
    names = {str(fault["id"]): name for name, fault in user.served.faults().items()}
    tallest = sorted(cuts, key=lambda n: -np.ptp(cuts[n][1::2]))  # others only graze the inline
    first, second = (names[n] for n in tallest[:2])
    expect(tab.locator("#search-all")).to_be_hidden()

    user.go_to(164)
    truth = user.trace(first, 164)
    user.edits(user.row(first).locator("input").uncheck)
    tab.keyboard.press("s")
    user.click(*truth[(np.array([0.15, 0.5, 0.85]) * len(truth)).astype(int)])
    user.presses("Enter")
    tab.keyboard.press("n")
    tab.keyboard.insert_text(name := HOSTILE.replace("\n", " "))
    user.presses("Enter")
    assert user.served.faults()[name]["area"] > 0.7 * user.served.faults()[first]["area"]
    assert tab.locator("img").count() == 0
    assert tab.locator("#profile circle").count() > 5

    def drag():
        tab.mouse.move(*node)
        tab.mouse.down()
        tab.mouse.move(node[0] + 25, node[1], steps=3)
        tab.mouse.up()

    node = (nodes := user.nodes())[len(nodes) // 2]
    user.edits(drag)
    assert np.abs(user.nodes() - node - [25, 0]).max(1).min() <= 2
    # Where another fault crosses it, which the first of the two clicks must not choose.
    own, other = (
        [user.pixel(*point) for one in some for point in user.trace(one, 164)]
        for some in ([name], sorted(user.served.faults().keys() - {name, first}))
    )
    gaps, clear = cdist(other, own).min(1), cdist(other, user.nodes()).min(1) > 12
    count, added = len(user.nodes()), other[np.where(clear, abs(gaps - 12), np.inf).argmin()]
    user.edits(lambda: tab.mouse.dblclick(*added))
    assert len(user.nodes()) == count + 1
    assert [n for n, fault in user.served.faults().items() if fault["is_drawn"]] == [name]
    user.edits(lambda: tab.mouse.click(*added, button="right"))
    assert len(user.nodes()) == count

    bottom = user.trace(name, 164)[-1]
    tab.keyboard.press("e")
    user.edits(lambda: user.click(bottom - [0, 30], bottom))
    assert user.trace(name, 164)[-1, 1] < bottom[1] - 28
    before = user.served.faults()
    user.served.kill()

    user = Interpreter(tab, serve(*words))
    assert {n: f | {"id": 0} for n, f in user.served.faults().items()} == {
        n: f | {"id": 0} for n, f in before.items()
    }
    user.go_to(164)
    user.click(user.trace(name, 164)[5])
    expect(tab.locator("#name")).to_have_value(name)
    tab.keyboard.press("s")
    user.click(user.trace(name, 164)[-1], bottom)
    user.presses("Shift+Enter")
    assert user.trace(name, 164)[-1, 1] > bottom[1] - 2

    user.choose(second)
    user.go_to(164)
    user.edits(tab.locator("#split").click)
    user.choose(f"{second}_2", "Control")
    user.presses("m")
    user.presses("Control+z")
    expect(user.row(f"{second}_2")).to_have_count(1)
    user.presses("Control+y")
    expect(user.row(f"{second}_2")).to_have_count(0)
    user.choose(second)
    user.presses("g")

    tab.keyboard.press("q")
    expect(tab.locator("#axis")).to_have_value("line")
    assert len(user.nodes()) > 1
    tab.keyboard.press("l")
    box = tab.locator("#map").bounding_box()
    for share in (0.4, 0.7):
        tab.mouse.click(box["x"] + share * box["width"], box["y"] + share * box["height"])
    tab.evaluate(_DELAY, ["/api/cuts/line/", None])  # the faults come last, as on a busy machine
    with tab.expect_response("**/api/amplitude/line/*"):
        tab.keyboard.press("Enter")
    tab.keyboard.press("Escape")
    tab.keyboard.press("3")
    tab.wait_for_timeout(1000)  # for the 3D view to find that it cannot be drawn yet
    tab.evaluate("release()")
    settle(tab)
    assert tab.evaluate("document.getElementById('surfaces').data.length") > 3

    tab.locator("#format").select_option("vtu")
    saved(tab, "#save", "out.vtu")
    exported = {s.name: s for s in gpufault.read_surfaces("out.vtu", like=survey)}
    assert [*exported] == [
        n
        for n, f in sorted(user.served.faults().items(), key=lambda x: x[1]["is_drawn"])
        if f["verdict"] == "kept"
    ]
    for one in (name, second):
        points = segments_on(Section.at(0, 64, survey._source.geometry), [exported[one]])[
            0
        ].reshape(-1, 3)
        np.testing.assert_allclose(
            np.sort(points[:, 1:], 0), np.sort(user.trace(one, 164), 0), atol=0.02
        )
    tab.locator("#format").select_option("txt")
    saved(tab, "#save", "page.txt")
    command("surfaces", "faults.sgy", "command.txt", "--review", "amplitude_review.json")
    assert Path("page.txt").read_text("utf-8") == Path("command.txt").read_text("utf-8")
    saved(tab, "#save-picks", "mine.txt")
    assert {row.split()[1] for row in Path("mine.txt").read_text("utf-8").splitlines()} == {"164"}


def test_with_ctrl_a_stick_is_tracked_up_to_the_chosen_fault(serve, tab, command):
    np.save("a.npy", planar())
    wall = gpufault.Surface.from_sticks([[[36, j, 0], [36, j, 79]] for j in (0, 71)], "Wall")
    gpufault.write_surfaces("wall.obj", [wall])
    user = Interpreter(tab, serve("a.npy", "--surfaces", "wall.obj"))
    for key, goes_beyond in (("Enter", True), ("Control+Enter", False)):
        user.choose("Wall")
        user.go_to(8)
        tab.keyboard.press("s")
        user.click(*stick(8)[:, 1:])
        user.presses(key)
        assert len(user.trace("drawn_1", 25)) > 20
        assert (len(user.trace("drawn_1", 45)) > 0) == goes_beyond
        user.presses("Control+z")


def test_edits_go_on_while_the_server_is_slow_to_answer(serve, tab, command):
    amplitude, plane = faulted(lambda along, k: 4, shape=(50, 50, 60))
    np.save("a.npy", amplitude)
    np.save("f.npy", plane)
    user = Interpreter(tab, serve("a.npy", "--faults", "f.npy"))
    (name,) = user.served.faults()
    user.choose(name)
    tab.evaluate(_DELAY, ["/api/state", 700])  # longer than the page waits between its questions
    for verdict in ("rejected", "kept"):
        user.presses("r")
        assert user.served.faults()[name]["verdict"] == verdict
