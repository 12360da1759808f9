"""A fault as a curtain: its place across the strike, for columns along it and for each sample."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._surfaces.extraction import Surface
from .._surfaces.meshing import triangle_normals

COLUMN_TRACES = 2.0
CELL_COLUMNS, CELL_SAMPLES = 2, 4  # as in kernels/throw/matching.cu
_CELL = np.array([COLUMN_TRACES * CELL_COLUMNS, CELL_SAMPLES])
_PIECE_TRACES, _OVERLAP_TRACES = 200, 32  # so that no fault is too long for the memory
MOST_COLUMNS = (_PIECE_TRACES + 2 * _OVERLAP_TRACES) / COLUMN_TRACES + 1
_LEAST_DIP = 10.0  # in the grid; a flatter surface has no two sides along the layers
_THROW_PER_SIZE, _LEAST_REACH = 0.6, 10  # a small fault cannot have a large throw
_LONGEST_STRIDE = 4.0
_NEIGHBOURS, _BLUNTNESS = 5, 4.0


class Piece(NamedTuple):
    """A stretch of a fault. It leans on its `points`, and gives the throw at those that it owns."""

    surface: int
    axes: np.ndarray
    """Rows: along the strike, and towards the hanging wall, as (inline, crossline) steps."""
    points: np.ndarray
    """Along the strike, down, and across."""
    owns: np.ndarray
    vertices: np.ndarray
    """The surface's numbers for those that it owns."""
    spacing: float
    stride: float
    """Traces between a flank's samples: 1 / sin(dip)^2, as imaging smears a flat fault widely."""
    reach: int
    """The greatest throw to try."""

    @property
    def traces(self) -> np.ndarray:
        return self.points[:, [0, 2]] @ self.axes


def pieces_of(number: int, surface: Surface, greatest_throw: float) -> Iterator[Piece]:
    vertices = np.pad(surface.vertices, ((0, 0), (3 - surface.vertices.shape[1], 0)))
    if len(surface.triangles):
        normal = triangle_normals(vertices, surface.triangles).sum(0)
        edges = np.subtract(*vertices[surface.triangles.T[:2]])
    else:
        edges = np.diff(vertices, axis=0)
        normal = np.cross(edges.sum(0), [1, 0, 0])
    lean = math.hypot(*normal[:2])
    if lean <= math.sin(math.radians(_LEAST_DIP)) * np.linalg.norm(normal):
        return
    across = normal[:2] / (-lean if normal[2] > 0 else lean)  # the upward normal's way
    axes = np.array([[-across[1], across[0]], across])
    points = np.insert(vertices[:, :2] @ axes.T, 1, vertices[:, 2], axis=1)
    spacing = float(np.median(np.linalg.norm(edges, axis=1)))
    stride = min(float(normal @ normal) / lean**2, _LONGEST_STRIDE)
    along, extent = points[:, 0] - points[:, 0].min(), np.ptp(points[:, :2], axis=0)
    reach = math.ceil(min(max(_THROW_PER_SIZE * extent.max(), _LEAST_REACH), greatest_throw))
    length = (extent[0] + 1) / math.ceil((extent[0] + 1) / _PIECE_TRACES)
    home = along // length
    for part in np.unique(home):
        is_near = abs(along - (part + 0.5) * length) <= length / 2 + _OVERLAP_TRACES
        owns, numbers = home[is_near] == part, np.flatnonzero(home == part)
        yield Piece(number, axes, points[is_near], owns, numbers, spacing, stride, reach)


@dataclass(frozen=True)
class Curtain:
    piece: Piece
    start: float
    """Along the strike, of the first column."""
    top: int
    across: np.ndarray
    """(column, sample). It runs on above and below the fault, where its layers have gone."""
    is_fault: np.ndarray
    """For each cell."""

    @classmethod
    def hung_on(cls, piece: Piece, samples: int) -> "Curtain":
        from scipy import ndimage
        from scipy.spatial import KDTree

        places, across = piece.points[:, :2], piece.points[:, 2]
        (start, high), (end, low) = places.min(0), places.max(0)
        margin = piece.reach // 2 + CELL_SAMPLES
        top = int(np.clip(high - margin, 0, samples - 1))
        depth = int(np.clip(low + margin + 1, top + 1, samples)) - top
        shape = (round((end - start) / COLUMN_TRACES) + 1, depth)
        cells = (-(-shape[0] // CELL_COLUMNS), -(-depth // CELL_SAMPLES))

        # A plane, and the nearest vertices' departures from it, at the corners of the cells.
        places = places - [start, top]
        middle = places.mean(0)
        tilt = np.linalg.lstsq(places - middle, across - across.mean(), rcond=1e-6)[0]
        corners = np.moveaxis(np.indices([n + 1 for n in cells]), 0, -1) * _CELL
        wanted = list(range(1, min(_NEIGHBOURS, len(places)) + 1))
        distances, nearest = KDTree(places).query(corners, wanted)
        weights = (distances**2 + _BLUNTNESS) ** -2
        place = corners @ tilt + np.average((across - places @ tilt)[nearest], 2, weights)
        fine = ndimage.affine_transform(
            place, [1 / CELL_COLUMNS, 1 / CELL_SAMPLES], 0, shape, np.float32, order=1
        )
        gap = distances[..., 0]
        is_fault = gap[:-1, :-1] + gap[1:, 1:] <= 2 * max(piece.spacing, _CELL.max())
        return cls(piece, float(start), top, fine, is_fault)

    def outline(self, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest inline and crossline within a margin of it."""
        along = self.start + COLUMN_TRACES * np.arange(len(self.across))
        rims = [np.transpose([along, f(self.across, 1)]) for f in (np.min, np.max)]
        traces = np.concatenate(rims) @ self.piece.axes
        return traces.min(0) - margin, traces.max(0) + margin

    def at_vertices(self, cells: np.ndarray) -> np.ndarray:
        from scipy import ndimage

        places = self.piece.points[self.piece.owns, :2] - [self.start, self.top]
        centres = (places - (_CELL - [COLUMN_TRACES, 1]) / 2) / _CELL
        return ndimage.map_coordinates(cells, centres.T, order=1, mode="nearest")
