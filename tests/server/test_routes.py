"""The server, as another tool uses it."""

import asyncio
import io
import json
import re
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpufault
from benchmarks.blocks import faulted_blocks
from gpufault._core.boxes import InMemory
from gpufault._formats.geometry import Geometry
from gpufault._page.sections import Section
from gpufault._server import volumes
from gpufault._server.interpretation import Interpretation
from gpufault._server.routes import Server

from ..segy_fixtures import rotated, write_segy
from ..surfaces.test_surfaces import HOSTILE

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def survey(command):
    """Two faults, the first in two parts, and a plane that offsets nothing."""
    amplitude, _, ridges = faulted_blocks((20, 0.2, 5), (60, -0.2, 8), shape=(100, 96, 80))
    ridges[28:72, :40] = 0
    ridges[5:40, 85, 10:60] = 0.9
    survey = gpufault.read(write_segy(Path("a.sgy"), amplitude, transform=rotated(35)))
    gpufault.write("f.sgy", ridges, like=survey)
    return survey


def array(served, path):
    return np.load(io.BytesIO(served.get(path).content))


def test_slices_and_guards(survey, serve, command):
    served = serve("a.sgy")
    for path, expected in (
        ("inline/112", survey.data[12]),
        ("crossline/395", survey.data[:, 95]),
        ("sample/40", survey.data[..., 10]),
        (
            "line/100,300;110,300;110,303",
            survey.data[[*range(11), 10, 10, 10], [0] * 11 + [1, 2, 3]],
        ),
    ):
        np.testing.assert_array_equal(array(served, f"amplitude/{path}.npy"), expected)
    found = array(served, "faults/inline/150.npy")
    assert np.mean((found >= 0.5) != (gpufault.detect(survey.data)[50] >= 0.5)) < 0.002
    assert "/api/edits" in served.client.get("/openapi.json").json()["paths"]

    def status(path="/api/state", method="GET", content=None, **headers):
        return served.client.request(method, path, headers=headers, content=content).status_code

    assert status(Authorization="Bearer no") == status("/", Authorization="") == 401
    assert status(f"/api/state?token={served.address['token']}", Authorization="") == 401
    assert status(Host="example.org") == status(Origin="http://example.org") == 403
    assert status("/api/edits", "POST", b" " * (2**20 + 1)) == 413
    assert status("/api/edits", "POST", b'{"action": "track"}') == 422
    assert status("/api/amplitude/inline/99.npy") == status("/api/amplitude/sample/41.npy") == 404
    assert status("/api/amplitude/line/100,300;1e9,3.npy") == status("/api/cuts/inline/x") == 400
    assert "another run is writing" in command("serve", "a.sgy", "--no-browser", fails=True)


def test_work_that_does_not_fit_the_memory_is_refused_with_a_size_that_works(command, serve):
    np.save("a.npy", np.random.default_rng(0).integers(-99, 99, (8, 9000, 1000), "i1"))
    served = serve("a.npy", "--memory", "371MB")
    assert array(served, "amplitude/inline/3.npy").shape == (9000, 1000)
    said = served.client.get("/api/faults/crossline/3.npy").json()["detail"]
    (size,) = re.findall(r"detecting does not fit .* --memory to (\d+MB)", said)
    served.kill()
    assert array(serve("a.npy", "--memory", size), "faults/crossline/3.npy").shape == (8, 1000)


def test_a_search_that_does_not_fit_is_refused_with_a_size_that_works(command, serve):
    np.save("a.npy", np.random.default_rng(0).integers(-99, 99, (100, 100, 600), "i1"))
    (said,) = serve("a.npy", "--memory", "371MB").settled()["notes"]
    (size,) = re.findall(r"--memory to (\d+MB)", said)
    assert serve("a.npy", "--memory", size, "--review", "other.json").settled()["has_found_all"]


def test_a_note_names_its_option_as_a_flag(survey, serve):
    amplitude = survey.data.copy()
    amplitude[:30, :, :20] = 7  # padding, which the repair leaves out
    np.save("b.npy", amplitude)
    (note,) = serve("b.npy").settled()["notes"]
    assert "--no-repair" in note


def test_time_slices_come_from_a_copy(monkeypatch, tmp_path):
    monkeypatch.setattr(volumes, "_BATCH_VOXELS", 200)
    values = np.random.default_rng(0).random((11, 7, 9), np.float32)
    slices = volumes.Slices(source := InMemory(values), tmp_path)
    for index in (3, 8, 0):
        np.testing.assert_array_equal(
            slices.read(Section.at(2, index, Geometry.of_shape(values.shape))), values[..., index]
        )
        source.read = None


def test_a_review_is_saved_applied_and_carried_over(survey, serve, command):
    served = serve("a.sgy", "--faults", "f.sgy")
    faults = served.faults()
    whole, *parts = (n["id"] for n in faults.values() if n["median_throw"] > 10)
    (false,) = (n["id"] for n in faults.values() if n["id"] not in (whole, *parts))
    (merged,) = served.edit("merge", faults=parts)["faults"]
    served.edit("name", fault=merged, name=HOSTILE)
    served.edit("name", fault=whole, name="East")
    revision = served.edit("judge", faults=[false], verdict="rejected")["revision"]
    stale = {"action": "undo", "revision": revision - 1}
    assert served.client.post("/api/edits", json=stale).status_code == 409
    assert (
        "does not cross"
        in served.edit("split", 400, fault=whole, section="crossline/301")["detail"]
    )
    shown = served.get("export.sticks").content
    served.kill()

    command("surfaces", "f.sgy", "g.sticks", "--review", "a_review.json")
    assert Path("g.sticks").read_bytes() == shown
    said = json.loads(
        command(
            "surfaces",
            "f.sgy",
            "h.vtu",
            "--review",
            "a_review.json",
            "--inlines",
            "150:199",
            "--threshold",
            0.7,
            "--json",
        )
    )
    assert (
        "1 of the review's decisions found no fault here: a fault (rejected)" in said["warnings"][0]
    )
    east, west = gpufault.read_surfaces("h.vtu", like=survey)
    assert (east.name, west.name) == ("East", HOSTILE.replace("\n", " "))


def test_a_fault_is_fitted_extended_and_erased(survey, serve):
    served = serve("a.sgy", "--faults", "f.sgy")
    _, part, _ = (fault for fault in served.faults().values() if fault["median_throw"] > 10)

    def shape():
        Path("now.vtu").write_bytes(served.get("export.vtu").content)
        return next(
            s for s in gpufault.read_surfaces("now.vtu", like=survey) if s.name == part["name"]
        )

    def trace(fault, inline):
        return np.reshape(
            served.get(f"cuts/inline/{inline}").json()["faults"].get(str(fault), []), (-1, 2)
        )

    line = 100 + int(shape().vertices[:, 0].mean())
    before = trace(part["id"], line)
    column = lambda points, row: np.interp(row, *points[points[:, 1].argsort()].T[::-1])  # noqa: E731
    stick = [
        [line, 300 + column(before, k) + shift, 4 * k] for k, shift in ((10, 0), (40, 4), (70, 0))
    ]
    (fault,) = served.edit("fit", fault=part["id"], stick=stick, section=f"inline/{line}")["faults"]
    assert column(trace(fault, line), 40) - column(before, 40) == pytest.approx(4, abs=0.8)
    assert not len(trace(fault, 150))
    stick = [[150, 300 + column(before, k) + 0.15 * (line - 150), 4 * k] for k in (10, 70)]
    served.edit("fit", fault=fault, stick=stick)
    assert abs(trace(fault, 150)[:, 1] - 40).max() > 25
    assert column(trace(fault, line), 40) - column(before, 40) == pytest.approx(4, abs=0.8)
    served.edit(
        "erase", fault=fault, stretch=[[line, 320, 220], [line, 330, 330]], section=f"inline/{line}"
    )
    assert shape().vertices[:, 2].max() == pytest.approx(55, abs=0.01)
    picks = served.get("picks.txt").text
    assert {row.split()[1] for row in picks.splitlines()} <= {str(line), "150"}


def test_a_tracked_fault_says_which_it_takes_in_and_spares_a_named_one(survey, serve):
    served = serve("a.sgy", "--faults", "f.sgy")
    _, *parts = (fault for fault in served.faults().values() if fault["median_throw"] > 10)
    trace = next(
        np.reshape(flat, (-1, 2))
        for number, flat in served.get("cuts/inline/110").json()["faults"].items()
        if int(number) in (part["id"] for part in parts)
    )
    ends = trace[[trace[:, 1].argmin(), trace[:, 1].argmax()]]
    stick = [[110, 300 + column, 4 * row] for column, row in ends]
    (told,) = served.edit("track", stick=stick)["warnings"]
    assert all(part["name"] in told and part["name"] not in served.faults() for part in parts)
    served.edit("undo")
    served.edit("name", fault=parts[0]["id"], name="Mine")
    (told,) = served.edit("track", stick=stick)["warnings"]
    assert "Mine" in served.faults()
    assert "Mine" not in told


def test_a_section_is_edited_too(survey, serve):
    served = serve("a.sgy", "--crosslines", "300:395", "--inlines", "110:110")
    west = max(served.faults().values(), key=lambda fault: fault["area"])
    nodes = served.get(f"surfaces/{west['id']}?section=inline/110").json()["nodes"]["inline/110"]
    stick = [[110, 300 + j, 4 * k] for j, k in nodes]
    (fault,) = served.edit("track", stick=stick, name="West")["faults"]
    assert west["name"] not in served.faults()
    assert len(served.edit("split", fault=fault, section="sample/160")["faults"]) == 2
    served.edit("merge", faults=[served.faults()[name]["id"] for name in ("West", "West_2")])
    served.edit("fit", fault=fault, stick=stick)
    assert served.faults()["West"]["height"] > 250
    served.kill()
    saved = Path("a_review.json").read_bytes()
    assert "West" in serve("a.sgy", "--crosslines", "300:395", "--inlines", "110:110").faults()
    assert Path("a_review.json").read_bytes() == saved


def test_slow_work_is_cancelled_and_a_part_is_searched(command, serve):
    tile = gpufault.synthetic.make_volume((64, 64, 64), faults=2).amplitude
    np.save("a.npy", np.pad((30 * tile).astype("i1"), ((0, 1000), (0, 1000), (0, 0)), "symmetric"))
    served, answers = serve("a.npy"), []
    assert not served.faults()
    slow = threading.Thread(
        target=lambda: answers.append(served.client.get("/api/faults/sample/9.npy"))
    )
    slow.start()
    while not (work := served.get("state").json()["work"]):
        pass
    served.client.delete(f"/api/work/{work[0]['id']}")
    slow.join()
    assert answers[0].status_code == 409
    served.client.post("/api/search", json={"inlines": [0, 60], "crosslines": [0, 60]})
    served.edit("name", fault=next(iter(served.faults().values()))["id"], name="Mine")
    served.kill()
    assert "Mine" in serve("a.npy").faults()


def test_a_search_that_fails_says_so_and_can_be_started_again(survey, monkeypatch):
    def searched(find):
        server.space = SimpleNamespace(find=find, make_room_for=list)
        server.start_search([{}])
        server.search_thread.join()
        return json.loads(asyncio.run(server.status()).body)

    monkeypatch.setattr(threading, "excepthook", (printed := []).append)
    state = Interpretation(Path("review.json"), survey._source.geometry, "fault", lambda s: s)
    server = Server(None, None, state, "token")
    failed = searched(lambda *_: 1 / 0)
    assert "failed" in failed["notes"][0]
    assert [one.exc_type for one in printed] == [ZeroDivisionError]
    assert not failed["has_found_all"]
    again = searched(lambda *_: [])
    assert again["has_found_all"]
    assert not again["notes"]


@pytest.mark.parametrize("version", [1, 2])
def test_stored_reviews_open(command, serve, version):
    shutil.copytree(DATA / "review-v1", ".", dirs_exist_ok=True)
    shutil.copy(DATA / f"review-v{version}" / "review.json", ".")
    np.save("a.npy", np.random.default_rng(0).random((40, 40, 40)))
    served = serve("a.npy", "--surfaces", "faults.obj", "--review", "review.json")
    kept = {name: round(f["area"]) for name, f in served.faults().items() if f["verdict"] == "kept"}
    assert kept == {"Main": 600, "Upper": 100}
    served.kill()
    command("surfaces", "faults.obj", "out.obj", "--like", "a.npy", "--review", "review.json")
    assert {s.name: round(s.area) for s in gpufault.read_surfaces("out.obj")} == kept
    assert len([*Path().glob("review*.json")]) == 3 - version
