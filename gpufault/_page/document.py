"""Puts the page together, within its size."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import zip_longest
from pathlib import Path
from string import Template

import numpy as np

from .._core.boxes import Readable
from .._formats.faults import review_file
from .._formats.faults.names import names_of, safe_name
from .._formats.faults.polygon_files import outline
from .._formats.faults.sticks import STICK_SPACING, stick_lines
from .._formats.faults.surface_figures import figures_of, throw_in_units
from .._formats.geometry import Geometry, step_of
from .._formats.history import History
from .._formats.pictures import axis_labels
from .._surfaces.extraction import Extraction
from .._surfaces.polygons import polygons_on
from .._surfaces.sticks import sticks_of
from .._surfaces.surface import Surface
from .preview import cuts_of
from .slices import Slicer

MOST_BYTES = 57_000_000
LEAST_BYTES = 60_000_000  # of memory, to make a page
_FAULTS_SHARE = 0.4
_SCRIPTS = ("survey", "review", "view", "horizon", "section", "scene", "table", "rose", "main")
_MOST_PATH_POINTS = 4000
_MOST_HORIZON_TRACES = 1000  # along a side


@dataclass(frozen=True)
class Page:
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
        code = _code()
        listed = self._faults(surfaces, _FAULTS_SHARE * MOST_BYTES)
        slicer = Slicer(self.geometry, self.start, self.extraction)
        horizon = [] if self.horizon is None else [_json(self._horizon(self.horizon))]
        room = MOST_BYTES - len(code) - sum(map(len, listed + horizon))
        stacks, scale = slicer.cut(amplitude, faults, room, budget)
        largest = f"the largest {len(listed)} of " if len(listed) < len(surfaces) else ""
        kept = ", ".join([f"{largest}{len(surfaces)} surfaces", *(s.summary for s in stacks)])
        survey = self._survey() | {"scale": scale, "stacks": [stack.layout for stack in stacks]}
        head, tail = _asset("page.html").split("$data")
        texts = {"title": html.escape(self.title), "kept": html.escape(kept)}
        texts["history"] = self.history.remark
        with path.open("w", encoding="utf-8", errors="replace") as file:
            file.write(Template(head).substitute(texts, style=_asset("page.css")))
            file.writelines(_block("survey", [_json(survey)]))
            file.writelines(_block("faults", listed))
            file.writelines(_block("horizon", horizon))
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
            "stem": safe_name(self.name),
            "review": {"format": review_file.FORMAT, "format_version": review_file.VERSION},
        }

    def _faults(self, surfaces: Sequence[Surface], room: float) -> list[str]:
        """The first that fit, each as JSON."""
        g, listed = self.geometry, []
        names = names_of(surfaces, self.name)
        horizon = None if g.is_section else self.horizon
        polygons = [] if horizon is None else polygons_on(horizon, surfaces, names)
        rows = zip_longest(surfaces, names, sticks_of(surfaces, STICK_SPACING), polygons)
        for number, (surface, name, sticks, polygon) in enumerate(rows, 1):
            fault = figures_of(surface, g) | {
                "number": number,
                "key": review_file.key_of(surface),
                "name": name,
                "label": name if surface.name else f"{self.name[:200]} {number}",
                "axis": cuts_of(g)[0] if g.is_section else sticks.axis,
                "vertices": _packed(g.to_lines(surface.vertices), "<f4"),
                "triangles": _packed(surface.triangles, "<u4"),
                "throws": _packed(throw_in_units(surface, g), "<f4"),
                "sticks": "".join(stick_lines("-", sticks, g, "charisma")),
                "picks": _packed(g.to_lines(sticks.points), "<f4"),
                "polygon": _packed(g.to_lines(outline(polygon)), "<f4") if polygon else "",
            }
            text = _json(fault)
            if (room := room - len(text)) < 0:
                break
            listed.append(text)
        return listed

    def _horizon(self, horizon: np.ndarray) -> dict[str, object]:
        g = self.geometry
        stride = -(-max(horizon.shape) // _MOST_HORIZON_TRACES)
        depths = (
            horizon.reshape(g.lengths[:2])[::stride, ::stride] * g.sample_interval + g.samples[0]
        )
        low, high = (
            np.nanpercentile(depths, [1, 99]).tolist() if np.isfinite(depths).any() else (0, 1)
        )
        layout = {"stride": stride, "shape": depths.shape, "low": low, "high": high}
        return layout | {"depths": _packed(depths, "<f4")}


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
        yield from ("," if number else "", item)
    yield "]</script>\n"
