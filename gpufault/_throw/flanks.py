"""The amplitudes on either side of a fault, and what they would be on the fault itself."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.types import Floats, Volume
from .._core.voxel import NAN, TINY, beside, catmull_rom, clamp, f32, or_zero, positions, shifted
from .curtains import COLUMN_TRACES, Curtain

NEAREST, DISTANCES = 2.0, 6  # strides; nearer than that, imaging has smeared the two sides together
_SLOPES, _SLOPE_STEP = 21, 0.2  # samples for each stride
_SLOPE_COLUMNS = 4  # as in kernels/throw/flanks.cu
_SLOPE_BLUR = (2.0, 0.0, 22.0)
_BALANCE_SAMPLES = 40


class Placing(NamedTuple):
    origin_i: float
    origin_j: float
    step_i: float
    step_j: float
    normal_i: float
    normal_j: float
    way: float
    top: int


class SurveyPart(NamedTuple):
    values: Floats
    first_i: int
    first_j: int
    rows: int
    columns: int
    samples: int


@kernel
def sample_flank(
    flank: Volume, across: Floats, placing: Placing, part: SurveyPart, *, nearest: float
) -> None:
    p, (column, distance, sample) = placing, positions(flank.shape)
    out = across[:, None] + p.way * (nearest + distance.astype(f32))
    i = (p.origin_i + column.astype(f32) * p.step_i + out * p.normal_i) - part.first_i
    j = (p.origin_j + column.astype(f32) * p.step_j + out * p.normal_j) - part.first_j
    x, y = clamp(i, 0, part.rows - 1), clamp(j, 0, part.columns - 1)
    k = np.minimum(p.top + sample, part.samples - 1)
    total, weights = np.zeros_like(flank), np.zeros_like(flank)
    for di, dj in np.ndindex(2, 2):
        rows = np.minimum(x.astype(int) + di, part.rows - 1)
        value = part.values[rows, np.minimum(y.astype(int) + dj, part.columns - 1), k]
        weight = (x % 1 if di else 1 - x % 1) * (y % 1 if dj else 1 - y % 1) * ~np.isnan(value)
        total += weight * or_zero(value)
        weights += weight
    np.copyto(flank, total / weights, where=(x == i) & (y == j) & (weights > 0))


@kernel
def balance_flank(flank: Volume, *, radius: int) -> Volume:
    window = range(-radius, radius + 1, 2)
    count = sum((~np.isnan(beside(flank, dk=d)) for d in window), np.full_like(flank, TINY))
    mean = sum(or_zero(beside(flank, dk=d)) for d in window) / count
    spread = sum(or_zero(abs(beside(flank, dk=d) - mean)) for d in window)
    return clamp(or_zero((flank - mean) / (spread / count + 1e-4 * abs(mean))), -3, 3)


def _slopes(count: int, step: float) -> Floats:
    return step * (np.arange(count, dtype=f32)[:, None] - count // 2)


@kernel
def stack_energies(energy: Volume, flank: Floats, *, distances: int, step: float) -> None:
    stack = np.zeros_like(energy)
    for d in range(distances):
        traces = flank[::_SLOPE_COLUMNS, d]
        whole, t = divmod(_slopes(energy.shape[1], step) * (d - 0.5 * (distances - 1)), 1)
        k = np.arange(energy.shape[2]) + whole.astype(int)
        a, b, c, e = (traces.take(k + n, 1, mode="clip") for n in (-1, 0, 1, 2))
        stack += catmull_rom(a, b, c, e, t)
    margin = int(step * (energy.shape[1] // 2) * 0.5 * distances) + 1
    energy[...] = stack * stack
    energy[..., :margin] = energy[..., -margin:] = 0


@kernel
def strongest_slope(slope: Volume, energy: Floats, *, slopes: int, step: float) -> None:
    weights = np.maximum(energy / energy.max(1, keepdims=True, initial=TINY), 0.1) ** 32
    slope[:, 0] = (weights * _slopes(slopes, step)).sum(1) / (weights.sum(1) + TINY)


@kernel
def stack_face(
    face: Volume, flank: Floats, slope: Floats, *, distances: int, nearest: float
) -> None:
    p = slope[np.arange(len(face)) // _SLOPE_COLUMNS]
    followed = (shifted(flank[:, d, None], 0, 0, p * (nearest + d)) for d in range(distances))
    face[...] = sum(map(or_zero, followed)) / distances


class Flanks:
    """The footwall and the hanging wall, which are filled in as the survey's tiles go by."""

    def __init__(self, curtain: Curtain) -> None:
        self.curtain = curtain
        self._across = device.upload(curtain.across)
        self._outline = curtain.outline(curtain.piece.stride * (NEAREST + DISTANCES))
        columns, depth = curtain.across.shape
        self._walls = [device.upload(np.full((columns, DISTANCES, depth), NAN)) for _ in range(2)]

    def touches(self, rows: slice, columns: slice) -> bool:
        return all(
            part.start <= high and low < part.stop
            for part, low, high in zip((rows, columns), *self._outline)
        )

    def take_from(self, part: SurveyPart) -> None:
        strike, normal = self.curtain.piece.axes
        place = (*(self.curtain.start * strike), *(COLUMN_TRACES * strike), *normal)
        for wall, way in zip(self._walls, np.multiply([-1, 1], self.curtain.piece.stride)):
            placing = Placing._make((*place, way, self.curtain.top))
            sample_flank(wall, self._across, placing, part, nearest=NEAREST)

    def faces(self) -> list[Volume]:
        return [_face_of(balance_flank(wall, radius=_BALANCE_SAMPLES)) for wall in self._walls]


def _face_of(wall: Volume) -> Volume:
    """The wall, followed along its layers to the fault."""
    columns, _, depth = wall.shape
    some = -(-columns // _SLOPE_COLUMNS)
    energy, slope = device.empty((some, _SLOPES, depth)), device.empty((some, 1, depth))
    stack_energies(energy, wall, distances=DISTANCES, step=_SLOPE_STEP)
    strongest_slope(slope, blur(energy, _SLOPE_BLUR), slopes=_SLOPES, step=_SLOPE_STEP)
    face = device.empty((columns, 1, depth))
    stack_face(face, wall, slope, distances=DISTANCES, nearest=NEAREST)
    return face
