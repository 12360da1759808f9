"""A map of a horizon with its fault polygons, true to scale and with north up."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._surfaces.polygons import FaultPolygon
from ..geometry import Geometry
from ..pictures import axis_labels
from .polygon_files import outline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CELLS = 700  # along a side; the picture has no more pixels
_MOST_NAMED = 30
_TICK_STATIONS = 8
_LABEL = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}


def draw_map(horizon: np.ndarray, polygons: Sequence[FaultPolygon], geometry: Geometry) -> "Figure":
    from matplotlib.figure import Figure

    step = -(-max(horizon.shape) // _MOST_CELLS)
    voxels = np.dstack([*np.indices(horizon.shape), horizon])[::step, ::step]
    x, y, z = np.moveaxis(geometry.to_world(voxels.reshape(-1, 3)).reshape(voxels.shape), 2, 0)
    shape = float(np.clip(np.ptp(y) / np.ptp(x), 0.3, 1.2))
    figure = Figure((13, 1 + 10.5 * shape), layout="constrained")
    axes = figure.subplots()
    low, high = np.nanpercentile(z, [1, 99])
    cells = axes.pcolormesh(x, y, z, cmap="Spectral", vmin=low, vmax=high, rasterized=True)
    if high > low:
        axes.contour(x, y, z, np.linspace(low, high, 16), colors="0.3", linewidths=0.3)
    figure.colorbar(cells, label=axis_labels(geometry)[2], shrink=0.7).ax.invert_yaxis()

    by_size = sorted(polygons, key=lambda polygon: -abs(polygon.throw).sum())
    for number, polygon in enumerate(by_size):
        ring = geometry.to_world(outline(polygon))
        axes.fill(*ring[:, :2].T, facecolor="0.15", edgecolor="black", linewidth=0.8, alpha=0.85)
        # In an overlap, the hanging wall's cut-off is the edge that faces the lower footwall.
        down = geometry.to_world(polygon.hanging_wall)
        axes.plot(*down[_TICK_STATIONS // 2 :: _TICK_STATIONS, :2].T, "s", color="black", ms=3)
        if number < _MOST_NAMED:
            throw = np.median(polygon.throw) * geometry.sample_interval
            east, north, _ = ring[len(ring) // 4]
            label = f"{polygon.name[:40]} ({throw:.0f})"
            axes.text(east, north, label, fontsize=7, parse_math=False, clip_on=True, bbox=_LABEL)
    labels = [f"{name} ({geometry.xy_unit})" for name in "xy"]
    labels = labels if geometry.has_coordinates else axis_labels(geometry)
    title = f"Fault polygons, with the median throw in {geometry.unit} (negative if reverse)"
    title += "; squares mark the lower side"
    axes.set(aspect="equal", xlabel=labels[0], ylabel=labels[1], title=title)
    axes.ticklabel_format(useOffset=False, style="plain")
    if geometry.has_coordinates:
        arrow = {"arrowstyle": "-|>", "color": "black"}
        axes.annotate(
            "N", (0.03, 0.98), (0.03, 0.88), "axes fraction", arrowprops=arrow, ha="center"
        )
    return figure
