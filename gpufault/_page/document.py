"""Puts the page together, within its size."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from .._core.boxes import Readable
from .._formats.faults.names import safe_name
from .._formats.faults.sticks import stick_lines
from .._formats.faults.surface_figures import figures_of, throw_in_units
from .._formats.geometry import Geometry, step_of
from .._formats.paths import atomic_output
from .._surfaces.cutting import crossing_axis
from .._surfaces.extraction import Extraction
from .._surfaces.surface import Surface
from .preview import axis_labels, cuts_of
from .slices import Slicer

MOST_BYTES = 57_000_000
LEAST_BYTES = 60_000_000  # of memory, to make a page
_FAULTS_SHARE = 0.4
_SCRIPTS = ("survey", "section", "scene", "table", "rose", "main")
_MOST_PATH_POINTS = 4000


@dataclass(frozen=True)
class Page:
    geometry: Geometry
    title: str
    name: str
    start: Sequence[int]
    """The slices that it opens on."""
    extraction: Extraction

    def write(
        self,
        path: Path,
        amplitude: Readable,
        faults: Readable,
        surfaces: Sequence[Surface],
        budget: int,
    ) -> str:
        """Says what it kept."""
        code = _code()
        listed = self._faults(surfaces, _FAULTS_SHARE * MOST_BYTES)
        slicer = Slicer(self.geometry, self.start, self.extraction)
        room = MOST_BYTES - len(code) - sum(map(len, listed))
        stacks, scale = slicer.cut(amplitude, faults, room, budget)
        largest = f"the largest {len(listed)} of " * (len(listed) < len(surfaces))
        kept = ", ".join([f"{largest}{len(surfaces)} surfaces", *(s.summary for s in stacks)])
        survey = self._survey() | {"scale": scale, "stacks": [stack.layout for stack in stacks]}
        head, tail = _asset("page.html").split("$data")
        texts = {"title": html.escape(self.title), "kept": html.escape(kept)}
        with (
            atomic_output(path) as temporary,
            temporary.open("w", encoding="utf-8", errors="replace") as file,
        ):
            file.write(Template(head).substitute(texts, style=_asset("page.css")))
            file.writelines(_block("survey", [_json(survey)]))
            file.writelines(_block("faults", listed))
            for stack in stacks:
                file.writelines(_block(f"slices-{stack.axis}", map(_json, stack.pictures)))
            file.writelines(["<script>", code, "</script>", tail])
        return kept

    def _survey(self) -> dict[str, object]:
        g = self.geometry
        numbers = (g.inlines, g.crosslines, g.samples)
        axes = [
            {"label": label, "first": float(a[0]), "step": step_of(a), "count": len(a)}
            for label, a in zip(axis_labels(g), numbers)
        ]
        path = None
        if g.line_xy is not None:
            traces = np.linspace(0, len(g.line_xy) - 1, min(len(g.line_xy), _MOST_PATH_POINTS))
            path = g.to_world(np.column_stack([traces, traces]))[:, :2].tolist()
        return {
            "axes": axes,
            "start": list(self.start),
            "unit": g.unit,
            "xyUnit": g.xy_unit if g.has_coordinates else "lines",
            "transform": None if g.transform is None else g.transform.tolist(),
            "path": path,
            "isSection": g.is_section,
            "hasTrueAngles": self.extraction.voxel_axes is not None,
            "name": self.name[:200],
            "sticksFile": f"{safe_name(self.name)}_sticks.txt",
        }

    def _faults(self, surfaces: Sequence[Surface], room: float) -> list[str]:
        """The first that fit, each as JSON."""
        g, listed = self.geometry, []
        for number, surface in enumerate(surfaces, 1):
            name = f"{safe_name(self.name)}_{number}"
            fault = figures_of(surface, g) | {
                "number": number,
                "axis": cuts_of(g)[0] if g.is_section else crossing_axis(surface),
                "vertices": _packed(g.to_lines(surface.vertices), "<f4"),
                "triangles": _packed(surface.triangles, "<u4"),
                "throws": _packed(throw_in_units(surface, g), "<f4"),
                "sticks": "".join(stick_lines(name, surface, g, "charisma")),
            }
            text = _json(fault)
            if (room := room - len(text)) < 0:
                break
            listed.append(text)
        return listed


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _code() -> str:
    from plotly.offline import get_plotlyjs

    ours = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    return f'{get_plotlyjs()}\n;(() => {{\n"use strict";\n{ours}}})();'


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _json(value: object) -> str:
    """With nothing that could end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _block(name: str, items: Iterable[str]) -> Iterable[str]:
    yield f'<script type="application/json" id="data-{name}">['
    for number, item in enumerate(items):
        yield from ("," * bool(number), item)
    yield "]</script>\n"
