"""Takes the surfaces through a survey, as many at a time as the memory holds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._conditioning.missing import mark_missing
from .._core import device
from .._core.boxes import Readable, boxes_of
from .._core.checks import check_number
from .._core.errors import InputError
from .._core.types import Report, Shape
from .._surfaces.extraction import Surface
from .curtains import COLUMN_TRACES, MOST_COLUMNS, Curtain, Piece, pieces_of
from .flanks import DISTANCES, Flanks, SurveyPart
from .matching import match

_TILE_VOXELS = 2**21
_TILE_BYTES = 16  # for each voxel: as read, decoded and marked
_HELD_BYTES, _WORKING_BYTES = 4 * (2 * DISTANCES + 2), 420  # for each sample of each column
_SMOOTHING_CELLS, _TRUST_CELLS = 0.8, 3.0
_LEAST_LIKENESS, _LEAST_POWER = 0.38, 0.3


@dataclass(frozen=True, kw_only=True)
class ThrowMeasurement:
    """The throw at each vertex.

    Parameters
    ----------
    max_throw_samples : the greatest throw to look for.
    """

    max_throw_samples: float = 48.0

    def __post_init__(self) -> None:
        check_number("max_throw_samples", self.max_throw_samples, 1, 500)

    def least_bytes(self, shape: Shape) -> int:
        """For a tile, and the largest piece that a fault can have."""
        columns = min(MOST_COLUMNS, math.hypot(*shape[:2]) / COLUMN_TRACES + 1)
        lags = max(self.max_throw_samples / ThrowMeasurement.max_throw_samples, 1)
        tile = _TILE_BYTES * min(_TILE_VOXELS, math.prod(shape))
        return int(tile + _WORKING_BYTES * columns * shape[2] * lags)

    def run(
        self, amplitude: Readable, surfaces: Sequence[Surface], budget: int, report: Report
    ) -> list[Surface]:
        """On the active backend. The budget decides how often the survey is read, and no more."""
        for surface in surfaces:
            _check_fits(surface, amplitude.shape)
        throws = [np.full(len(surface.vertices), np.nan, np.float32) for surface in surfaces]
        pieces = [
            p for n, s in enumerate(surfaces) for p in pieces_of(n, s, self.max_throw_samples)
        ]
        pieces.sort(key=lambda piece: piece.traces[:, 0].mean())
        room, done = budget - self.least_bytes(amplitude.shape), 0
        for batch in _batches(pieces, amplitude.shape[2], room):
            _fill(batch, amplitude)
            while batch:
                flanks, done = batch.pop(), done + 1
                piece = flanks.curtain.piece
                throws[piece.surface][piece.vertices] = _throw_of(flanks)
                report(done / len(pieces))
        report(1.0)
        return [replace(surface, throw=throw) for surface, throw in zip(surfaces, throws)]


def _check_fits(surface: Surface, shape: Shape) -> None:
    axes, lengths = surface.vertices.shape[1], shape[shape[0] == 1 :]
    if axes != len(lengths):
        raise InputError(f"the surfaces have {axes} axes, and the amplitudes have {len(lengths)}")
    slack = 8  # a mesh may overshoot its voxels
    if not ((surface.vertices > -slack) & (surface.vertices < np.add(lengths, slack))).all():
        raise InputError(f"a surface lies outside the amplitudes, whose shape is {lengths}")


def _batches(pieces: Sequence[Piece], samples: int, room: int) -> Iterator[list[Flanks]]:
    batch: list[Flanks] = []
    held = 0
    for piece in pieces:
        batch.append(Flanks(Curtain.hung_on(piece, samples)))
        held += _HELD_BYTES * batch[-1].curtain.across.size
        if held >= room or piece is pieces[-1]:
            yield batch
            batch, held = [], 0


def _fill(batch: Sequence[Flanks], amplitude: Readable) -> None:
    """Tiles share their last lines with the next, so every point has its four traces in one."""
    ni, nj, nk = amplitude.shape
    rows = min(max(math.isqrt(_TILE_VOXELS // nk), 1), ni)
    for i, j, k in boxes_of(amplitude.shape, rows, max(_TILE_VOXELS // (rows * nk), 1)):
        i, j = slice(i.start, min(i.stop + 1, ni)), slice(j.start, min(j.stop + 1, nj))
        if touching := [flanks for flanks in batch if flanks.touches(i, j)]:
            values = mark_missing(device.upload(amplitude.read((i, j, k))), mutes=True)
            for flanks in touching:
                flanks.take_from(SurveyPart(values, i.start, j.start, *values.shape))


def _throw_of(flanks: Flanks) -> np.ndarray:
    """At the piece's vertices, and NaN where the faces are too faint or too unlike."""
    from scipy.ndimage import gaussian_filter

    curtain = flanks.curtain
    footwall, hanging_wall = flanks.faces()
    lags, products, powers = match(footwall, hanging_wall, curtain.is_fault, curtain.piece.reach)

    def smoothed(cells: np.ndarray, sigma: float) -> np.ndarray:
        return curtain.at_vertices(gaussian_filter(cells, sigma, mode="nearest"))

    weights = np.maximum(products, 0) + 0.01
    throw = smoothed(weights * lags, _SMOOTHING_CELLS) / smoothed(weights, _SMOOTHING_CELLS)
    product, power = (smoothed(cells, _TRUST_CELLS) for cells in (products, powers))
    is_told = (power > _LEAST_POWER) & (product > _LEAST_LIKENESS * power)
    return np.where(is_told, throw, np.nan)
