"""One HTML file that works offline: the surfaces in 3D among seismic slices."""

import html
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._core.boxes import Readable
from .._formats.geometry import Geometry
from .._formats.paths import atomic_output
from .._surfaces.extraction import Surface
from .preview import amplitude_range, axis_labels, cuts_of, images_of

MOST_SURFACES = 300  # more would stall a browser
_MOST_PIXELS = 400  # along a side of a slice


def write_page(
    path: Path,
    geometry: Geometry,
    amplitude: Readable,
    surfaces: Sequence[Surface],
    slices: Sequence[int],
    title: str,
    name: str,
) -> None:
    import plotly.graph_objects as go
    from plotly.colors import qualitative

    traces = _slice_traces(go, geometry, amplitude, slices)
    for number, surface in enumerate(surfaces[:MOST_SURFACES], 1):
        colour = qualitative.Vivid[(number - 1) % 10]
        traces.append(_surface_trace(go, geometry, surface, f"{name} {number}", colour))
    x, y, z = axis_labels(geometry)
    sides = np.maximum(geometry.lengths, max(geometry.lengths) / 3)
    sides *= 3**0.5 / np.linalg.norm(sides)
    scene = {
        "xaxis": {"title": x},
        "yaxis": {"title": y},
        "zaxis": {"title": z, "autorange": "reversed"},
        "aspectratio": dict(zip("xyz", sides)),
        "camera": {"eye": {"x": 1.65, "y": 1.4, "z": 1.0}},
    }
    figure = go.Figure(
        traces, {"scene": scene, "margin": dict.fromkeys("lrtb", 0), "legend": {"y": 0.9}}
    )
    plot = figure.to_html(
        full_html=False,
        include_plotlyjs=True,
        default_height="88vh",
        config={"displaylogo": False, "showSendToCloud": False},
    )
    shown = f"the largest {MOST_SURFACES} of " * (len(surfaces) > MOST_SURFACES)
    heading = html.escape(title)
    text = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta '
        f'charset="utf-8"><title>{heading}</title></head>'
        f'<body style="font-family: sans-serif; margin: 1em"><b>{heading}</b>: '
        f"{shown}{len(surfaces)} "
        "fault surfaces. Drag to turn, hover for figures, click the legend to "
        f"hide.{plot}</body></html>"
    )
    with atomic_output(path) as temporary:
        temporary.write_text(text, "utf-8", "replace")


def _as_text(text: str) -> str:
    """Plotly reads tags and entities in its labels, and TeX between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def _slice_traces(
    go: ModuleType, geometry: Geometry, amplitude: Readable, slices: Sequence[int]
) -> list:
    cuts, images = cuts_of(geometry), images_of(amplitude, geometry, slices)
    low, high = amplitude_range(images)
    numbers, traces = (geometry.inlines, geometry.crosslines, geometry.samples), []
    for cut, image in zip(cuts, images):
        steps = [-(-n // _MOST_PIXELS) for n in image.shape]
        axes = [numbers[a][::step] for a, step in zip((a for a in range(3) if a != cut), steps)]
        axes.insert(cut, numbers[cut][slices[cut]][None])
        x, y, z = (c.squeeze(cut).astype(np.float32) for c in np.meshgrid(*axes, indexing="ij"))
        values = np.nan_to_num(image[:: steps[0], :: steps[1]], nan=(low + high) / 2)
        label = f"{axis_labels(geometry)[cut]} {numbers[cut][slices[cut]]:g}"
        traces.append(
            go.Surface(
                x=x,
                y=y,
                z=z,
                surfacecolor=values,
                cmin=low,
                cmax=high,
                colorscale="gray",
                name=label,
                showscale=False,
                showlegend=True,
                hoverinfo="skip",
                lighting={"ambient": 1, "diffuse": 0},
            )
        )
    return traces


def _surface_trace(
    go: ModuleType, geometry: Geometry, surface: Surface, label: str, colour: str
) -> Any:
    figures = (
        f"<b>{_as_text(label)}</b><br>{'length' if geometry.is_section else 'area'} "
        f"{surface.area:,.0f}"
        f"<br>dip {surface.dip_degrees:.0f}°<br>azimuth {surface.azimuth_degrees:.0f}°"
        f"<br>confidence {surface.confidence:.2f}"
    )
    common = dict(zip("xyz", geometry.to_lines(surface.vertices).T.astype(np.float32)))
    common.update(name=_as_text(label), hovertext=figures, hoverinfo="text", showlegend=True)
    if geometry.is_section:
        return go.Scatter3d(mode="lines", line={"color": colour, "width": 8}, **common)
    return go.Mesh3d(
        **dict(zip("ijk", surface.triangles.T.astype(np.int32))), color=colour, **common
    )
