"""A picture of an inline, a crossline and a time slice, on the survey's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.boxes import Readable, batches, shape_of, whole
from .._formats.geometry import Geometry
from .._formats.pictures import axis_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_PIXELS = 480


def cuts_of(geometry: Geometry) -> list[int]:
    """The axes to slice across: all three, or the one that a section lacks."""
    return [int(len(geometry.inlines) > 1)] if geometry.is_section else [0, 1, 2]


def images_of(volume: Readable, geometry: Geometry, slices: Sequence[int]) -> list[np.ndarray]:
    """One for each of `cuts_of`."""
    if geometry.is_section:
        return [_slice_of(volume, 0, 0)]
    return [_slice_of(volume, axis, index) for axis, index in enumerate(slices)]


def _slice_of(volume: Readable, axis: int, index: int) -> np.ndarray:
    box = list(whole(volume.shape))
    box[axis] = slice(index, index + 1)
    values = np.empty(shape_of(tuple(box)), np.float32)
    for part in batches(values.shape, 2**16):  # a reader may fetch whole traces
        moved = tuple(slice(b.start + p.start, b.start + p.stop) for b, p in zip(box, part))
        values[part] = volume.read(moved)
    return values.squeeze(axis)


def amplitude_range(images: Sequence[np.ndarray]) -> tuple[float, float]:
    live = np.concatenate([image[np.isfinite(image)] for image in images])
    low, high = np.percentile(live, [1, 99]) if live.size else (0, 1)
    return float(low), float(high if high > low else low + 1)


def draw(
    geometry: Geometry,
    amplitude: Readable,
    result: Readable,
    slices: Sequence[int],
    overlay: bool,
) -> "Figure":
    """Faults go over the amplitudes, and any other result goes beneath them."""
    from matplotlib.figure import Figure
    from scipy.ndimage import maximum_filter

    numbers = (geometry.inlines, geometry.crosslines, geometry.samples)
    labels = axis_labels(geometry)
    cuts = cuts_of(geometry)
    below, above = (images_of(volume, geometry, slices) for volume in (amplitude, result))
    rows = 1 if overlay else 2
    figure = Figure((16 if len(cuts) == 3 else 11, 5.2 * rows), layout="constrained")
    panels = figure.subplots(rows, len(cuts), squeeze=False)
    for n, cut in enumerate(cuts):
        x, y = (a for a in range(3) if a != cut)
        style = {"extent": (*_edges(numbers[x]), *_edges(numbers[y])[::-1]), "aspect": "auto"}
        panels[0, n].imshow(below[n].T, "gray", clim=amplitude_range(below), **style)
        if overlay:
            # A line narrower than a pixel of the picture would vanish.
            widths = [-(-length // _PANEL_PIXELS) for length in above[n].T.shape]
            faults = np.ma.masked_less(maximum_filter(np.nan_to_num(above[n].T), widths), 0.5)
            panels[0, n].imshow(faults, "autumn", clim=(0.5, 1.3), interpolation="nearest", **style)
        else:
            panels[1, n].imshow(above[n].T, "gray", clim=amplitude_range(above), **style)
        for panel in panels[:, n]:
            panel.set(
                title=f"{labels[cut]} {numbers[cut][slices[cut]]:g}",
                xlabel=labels[x],
                ylabel=labels[y],
            )
    return figure


def _edges(axis: np.ndarray) -> tuple[float, float]:
    half = (axis[1] - axis[0]) / 2 if len(axis) > 1 else 0.5
    return axis[0] - half, axis[-1] + half
