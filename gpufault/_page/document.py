"""Puts the page together, within its size."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from .._core.boxes import Readable
from .._formats.faults.names import names_of
from .._formats.faults.review_file import head_of, record_of
from .._formats.faults.sticks import STICK_SPACING, stick_text
from .._formats.geometry import Geometry
from .._formats.history import History
from .._surfaces.decisions import KEPT, Decision
from .._surfaces.extraction import Extraction
from .._surfaces.sticks import sticks_of
from .._surfaces.surface import Surface
from . import listing
from .slices import Slicer

MOST_BYTES = 57_000_000
LEAST_BYTES = 60_000_000  # of memory, to make a page
_FAULTS_SHARE = 0.4
_MOST_HORIZON_TRACES = 1000  # along a side


@dataclass(frozen=True)
class Page:
    """The one that holds its own data."""

    geometry: Geometry
    title: str
    name: str
    start: Sequence[int]
    """The slices that it opens on."""
    extraction: Extraction
    history: History
    horizon: np.ndarray | None = None

    def write(
        self,
        path: Path,
        amplitude: Readable,
        faults: Readable,
        surfaces: Sequence[Surface],
        budget: int,
    ) -> str:
        """Says what it kept."""
        code, g = _code(), self.geometry
        listed = self._faults(surfaces, _FAULTS_SHARE * MOST_BYTES)
        slicer = Slicer(g, self.start, self.extraction)
        horizon = [] if self.horizon is None else [_json(self._horizon(self.horizon))]
        room = MOST_BYTES - len(code) - sum(map(len, listed + horizon))
        stacks, scale = slicer.cut(amplitude, faults, room, budget)
        largest = f"the largest {len(listed)} of " if len(listed) < len(surfaces) else ""
        kept = ", ".join([f"{largest}{len(surfaces)} surfaces", *(s.summary for s in stacks)])
        survey = listing.survey_of(g, self.extraction, self.name, ["horizon"] * len(horizon))
        survey |= {"start": list(self.start), "review": head_of(g), "has_faults_at_hand": True}
        survey |= {"scale": scale, "stacks": [stack.layout for stack in stacks]}
        head, tail = _markup(self.title, f"This page holds {kept}.", self.history.remark)
        with path.open("w", encoding="utf-8", errors="replace") as file:
            file.write(head)
            file.writelines(_block("survey", [_json(survey)]))
            file.writelines(_block("faults", listed))
            file.writelines(_block("horizon", horizon))
            for stack in stacks:
                file.writelines(_block(f"slices-{stack.axis}", map(_json, stack.pictures)))
            file.writelines([code, tail])
        return kept

    def _faults(self, surfaces: Sequence[Surface], room: float) -> list[str]:
        """The first that fit, each as JSON, with its rows of sticks and its record for a review."""
        g, listed, numbered = self.geometry, [], dict(enumerate(surfaces, 1))
        rings = {} if self.horizon is None else listing.rings_of(self.horizon, numbered, g)
        rows = zip(
            numbered, surfaces, names_of(surfaces, self.name), sticks_of(surfaces, STICK_SPACING)
        )
        for number, surface, name, sticks in rows:
            fault = {
                "row": listing.row_of(replace(surface, name=name), g) | {"id": number},
                "mesh": listing.mesh_of(surface, g),
                "details": listing.details_of(surface, g),
                "record": record_of(Decision.on(surface, KEPT), g),
                "sticks": stick_text("\0", sticks, g, "charisma"),
                "ring": rings.get(number),
            }
            text = _json(fault)
            if (room := room - len(text)) < 0:
                break
            listed.append(text)
        return listed

    def _horizon(self, horizon: np.ndarray) -> dict[str, object]:
        stride = -(-max(horizon.shape) // _MOST_HORIZON_TRACES)
        samples = horizon.reshape(self.geometry.lengths[:2])[::stride, ::stride]
        return {"stride": stride, "shape": samples.shape, "values": listing.packed(samples, "<f4")}


def page_text(title: str) -> str:
    """The page that asks the server for its data."""
    return _code().join(_markup(title, "", "gpufault serve"))


def _markup(title: str, subtitle: str, history: str) -> tuple[str, str]:
    """Before the data and the code, and after them."""
    folder = files(__package__)
    head, tail = folder.joinpath("page.html").read_text("utf-8").split("$data")
    texts = {"title": html.escape(title), "kept": html.escape(subtitle), "history": history}
    return Template(head).substitute(
        texts, style=folder.joinpath("page.css").read_text("utf-8")
    ), tail


def _code() -> str:
    """A file can load no module from beside itself, so an import map holds them all."""
    from plotly.offline import get_plotlyjs

    modules = {
        f"gpufault/{file.name}": "data:text/javascript;base64,"
        + base64.b64encode(file.read_bytes()).decode()
        for file in sorted(files(__package__).joinpath("scripts").iterdir(), key=str)
    }
    return (
        f'<script>{get_plotlyjs()}</script><script type="importmap">{_json({"imports": modules})}'
        '</script><script type="module">import "gpufault/main.js";</script>'
    )


def _json(value: object) -> str:
    """With nothing that could end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _block(name: str, items: Iterable[str]) -> Iterable[str]:
    yield f'<script type="application/json" id="data-{name}">['
    for number, item in enumerate(items):
        yield from ("," if number else "", item)
    yield "]</script>\n"
