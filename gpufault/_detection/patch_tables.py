"""Patches of every orientation and bend, as tables for kernels/detection/patches.cu."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .patches import BENDS

STEP_DEGREES = 5
VOTE_UNIT = 2**22
"""The votes of a whole patch of full weight add up to this."""
_COARSE_STEPS = 3
_BEND_STEP = 0.06  # of a patch's height, by which its ends rise towards the hanging wall
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_MOST_MOVES = 3  # steps that a patch may take from its seed


@dataclass(frozen=True, eq=False)
class Patches:
    """Each array has a row for each orientation. Points are (i, j, k) from the patch's centre."""

    normals: np.ndarray
    probes: np.ndarray
    """Where evidence is read, for each bend. The first half of a row covers the whole patch."""
    frames: np.ndarray
    neighbours: np.ndarray
    coarse: np.ndarray

    @cached_property
    def reach(self) -> int:
        return _MOST_MOVES + int(abs(self.probes).max())

    @cached_property
    def columns(self) -> np.ndarray:
        """The probes' i, j and k, in rows of whole fours."""
        spare = [(0, 0)] * 3 + [(0, -self.probes.shape[2] % 4)]
        return np.ascontiguousarray(np.pad(np.moveaxis(self.probes, 3, 0), spare))

    @cached_property
    def is_on_grid(self) -> np.ndarray:
        """Upright, and within a step of an inline or a crossline."""
        is_along = abs(self.normals).max(1) > math.cos(math.radians(1.5 * STEP_DEGREES))
        return is_along & (self.normals[:, 2] == 0)


@lru_cache(maxsize=16)
def offsets(patches: Patches, strides: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The probes, and steps across, in a volume with these strides."""
    steps = np.array(strides, np.int32)
    i, j, k = patches.columns
    return i * steps[0] + j * steps[1] + k * steps[2], steps[abs(patches.normals).argmax(1)]


@lru_cache(maxsize=8)
def make_patches(
    is_section: bool, length: float, height: float, voting: float, probes: int, least_dip: float
) -> Patches:
    """Ellipses with these half axes along strike and down dip; votes go to the share `voting`."""
    steps = min(math.ceil((90 - least_dip) / STEP_DEGREES) + 1, 14)
    tilts = np.arange(-steps, steps + 1)
    turns = np.array([90 // STEP_DEGREES]) if is_section else np.arange(180 // STEP_DEGREES)
    turn, tilt = (a.ravel() for a in np.meshgrid(turns, tilts, indexing="ij"))
    a, t = np.radians(STEP_DEGREES * turn), np.radians(STEP_DEGREES * tilt)
    normals = np.stack([np.cos(a) * np.cos(t), np.sin(a) * np.cos(t), np.sin(t)], 1)
    strike = np.stack([-np.sin(a), np.cos(a), 0 * a], 1)
    down, bow = np.cross(normals, strike), np.where(t > 0, -1, 1) * _BEND_STEP * height

    n = np.arange(probes)
    if is_section:
        u, v = 0.0 * n, np.linspace(-1, 1, probes)
    else:  # a sunflower, whose points are evenly spread
        radius = np.sqrt((n + 0.5) / probes)
        u, v = radius * np.cos(n * _GOLDEN_ANGLE), radius * np.sin(n * _GOLDEN_ANGLE)
    u, v = np.array([u, v])[:, np.argsort(n % 2, kind="stable"), None]
    flat = length * u * strike[:, None] + height * v * down[:, None]
    points = [flat + bend * v * v * (bow[:, None] * normals)[:, None] for bend in range(BENDS)]
    half_axes = (voting * length * strike, voting * height * down)
    is_coarse = (turn % _COARSE_STEPS == 0) & (tilt % _COARSE_STEPS == 0)
    return Patches(
        normals,
        np.rint(points).astype(np.int32),
        _frames(normals, *half_axes, bow * voting**2, is_section),
        _neighbours(len(turns), len(tilts)),
        np.flatnonzero(is_coarse | is_section),
    )


def _frames(
    normals: np.ndarray, along: np.ndarray, down: np.ndarray, bow: np.ndarray, is_section: bool
) -> np.ndarray:
    """A `Frame` for each orientation, whose ellipse has the half axes `along` and `down`."""
    axis = abs(normals).argmax(1)
    order = np.array([[0, 1, 2], [1, 0, 2], [2, 0, 1]])[axis]
    n, along, down = (np.take_along_axis(x, order, 1) for x in (normals, along, down))
    rise = -n[:, 1:] / n[:, :1]
    length, height = (np.linalg.norm(half, axis=1, keepdims=True) for half in (along, down))
    u, v = (
        (half[:, 1:] + rise * half[:, :1]) / size**2
        for half, size in ((along, length), (down, height))
    )
    area = 4 / 3 * height if is_section else math.pi / 2 * length * height  # under the taper
    gain = VOTE_UNIT / (area * abs(n[:, :1]))
    reach = np.ceil(np.hypot(along[:, 1:], down[:, 1:]))
    return np.column_stack([rise, u, v, bow / n[:, 0], gain, reach, axis, normals]).astype(
        np.float32
    )


def _neighbours(turns: int, tilts: int) -> np.ndarray:
    """The eight orientations around each. Half a turn on, a patch is itself, tilted back."""
    steps = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
    turn, tilt = np.indices((turns, tilts)).reshape(2, -1, 1) + np.transpose(steps)[:, None]
    tilt = np.clip(tilt, 0, tilts - 1)
    if turns > 1:
        tilt = np.where(turn % turns == turn, tilt, tilts - 1 - tilt)
    return turn % turns * tilts + tilt
