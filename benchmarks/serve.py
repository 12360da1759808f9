"""How the server takes a large survey and a long table: python -m benchmarks.serve.

It needs about 7 GB in the temporary folder, Linux and Chromium.
"""

import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import gpufault
from gpufault._core.boxes import Mirrored
from gpufault._formats.geometry import Geometry
from gpufault._formats.volumes import Output

from . import data
from .judges import print_table
from .served import Served

SHAPE, FAULTS = (1000, 1000, 500), 20_000
_TRACE_BYTES = 240 + 4 * SHAPE[2]
_DRAWN = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def read_bytes(path: Path, traces: range) -> None:
    with path.open("rb", buffering=0) as file:
        for trace in traces:
            file.seek(3600 + trace * _TRACE_BYTES)
            file.read(_TRACE_BYTES)


def large_survey(folder: Path) -> None:
    Output(path := folder / "a.sgy", Geometry.of_shape(SHAPE)).write(
        Mirrored(data.large_cube(), SHAPE)
    )
    start = time.perf_counter()
    with closing(Served(folder, path.name, "--memory", "1GB", "--scratch", ".")) as served:
        served.get("survey")
        rows = [["Ready", time.perf_counter() - start, ""]]
        for name, route, traces in (
            ("An inline", "amplitude/inline/400", range(600_000, 601_000)),
            ("A crossline", "amplitude/crossline/400", range(600, 10**6, 1000)),
            ("A drawn line", "amplitude/line/10,10;700,500;900,900", None),
            ("The first time slice", "amplitude/sample/200", None),
            ("Another", "amplitude/sample/300", None),
            ("An inline's faults", "faults/inline/400", None),
            ("The next one's", "faults/inline/401", None),
        ):
            arrives = seconds(partial(served.get, f"{route}.npy"))
            rows.append(
                [name, arrives, seconds(partial(read_bytes, path, traces)) if traces else ""]
            )
        rows.append(["Searching 100 x 100 traces", seconds(partial(search, served)), ""])
        work_on(served)
        status = Path(f"/proc/{served.process.pid}/status").read_text()
    print_table("A SEG-Y of 1,000 x 1,000 x 500", ["", "Seconds", "Reading its bytes"], rows)
    print(f"Peak: {int(re.findall(r'VmHWM:.*?([0-9]+)', status)[0]) * 1024 / 1e6:.0f} MB\n")


def search(served: Served) -> None:
    served.client.post("/api/search", json={"inlines": [350, 450], "crosslines": [350, 450]})
    assert served.faults()


def work_on(served: Served) -> None:
    """For the peak: fills the caches, and then searches again while slices are read."""
    served.edit("grow", fault=max(served.faults().values(), key=lambda row: row["area"])["id"])
    for inline in range(700, 760, 4):
        served.get(f"faults/inline/{inline}.npy")
    served.client.post("/api/search", json={"inlines": [500, 700], "crosslines": [500, 700]})
    while served.get("state").json()["is_searching"]:
        for route in ("amplitude/inline/600.npy", "cuts/inline/600", "amplitude/sample/100.npy"):
            served.get(route)
        time.sleep(0.2)


def long_table(folder: Path) -> None:
    np.save(folder / "a.npy", np.random.default_rng(0).random((200, 200, 64), np.float32))
    corners = np.random.default_rng(0).uniform(2, [190, 190, 54], (FAULTS, 1, 3))
    corners = corners + np.array([[0, 0, 0], [6, 1, 0], [0, 1, 6], [6, 2, 6]])
    faults = [gpufault.Surface.from_mesh(four, [[0, 1, 2], [1, 3, 2]]) for four in corners]
    gpufault.write_surfaces(folder / "a.vtu", faults)
    with closing(Served(folder, "a.npy", "--surfaces", "a.vtu")) as served, sync_playwright() as p:
        assert len(served.faults()) == FAULTS
        tab = p.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(served.address["url"])
        tab.wait_for_selector("#faults tbody tr input")
        tab.wait_for_timeout(3000)
        steps = {
            "Scroll": "document.querySelector('#faults').parentElement.scrollTop = 200000",
            "Sort": "document.getElementById('sort-name').click()",
            "Filter": "let f = document.getElementById('name-has');"
            "f.value = '77'; f.dispatchEvent(new Event('input', {bubbles: true}))",
        }
        rows = []
        for name, script in steps.items():
            before = tab.inner_text("#faults tbody")
            rows.append([name, seconds(partial(tab.evaluate, f"{script}; {_DRAWN}"))])
            assert tab.inner_text("#faults tbody") != before, name
    print_table(f"A table of {FAULTS:,} faults", ["", "Seconds"], rows)


if __name__ == "__main__":
    data.options(__doc__)
    for part in (long_table, large_survey):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
