"""Plane patches of every orientation, as tables of offsets for kernels/detection/patches.cu."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

STEP_DEGREES = 5
_COARSE_STEPS = 3
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True, eq=False)
class Patches:
    """Each array has a row for each orientation. Points are (i, j, k) from the patch's centre."""

    normals: np.ndarray
    probes: np.ndarray
    """Where evidence is read. Every first part of a row covers the whole patch."""
    ballots: np.ndarray
    """The voxels that get a vote."""
    tapers: np.ndarray
    """Their weights, up to 256, falling along a row."""
    across: np.ndarray
    neighbours: np.ndarray
    coarse: np.ndarray

    @cached_property
    def reach(self) -> int:
        """A patch may move two steps from its seed."""
        return 2 + int(max(abs(self.probes).max(), abs(self.ballots).max()))


@lru_cache(maxsize=4)
def offsets(patches: Patches, strides: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Probes, steps across, and ballots with their tapers, in a volume with these strides."""
    probes, across, ballots = (
        sum(points[..., axis].astype(np.int32) * np.int32(strides[axis]) for axis in range(3))
        for points in (patches.probes, patches.across, patches.ballots)
    )
    return (
        np.asarray(probes),
        np.asarray(across),
        np.stack([ballots, patches.tapers], -1, dtype=np.int32),
    )


@lru_cache(maxsize=4)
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
    down = np.cross(normals, strike)

    n = np.arange(probes)
    if is_section:
        u, v = 0.0 * n, np.linspace(-1, 1, probes)
    else:  # a sunflower, whose points are evenly spread
        radius = np.sqrt((n + 0.5) / probes)
        u, v = radius * np.cos(n * _GOLDEN_ANGLE), radius * np.sin(n * _GOLDEN_ANGLE)
    order = np.argsort(n % 2, kind="stable")
    points = length * u[order, None] * strike[:, None] + height * v[order, None] * down[:, None]

    across = np.where(abs(normals[:, :1]) > abs(normals[:, 1:2]), [1, 0, 0], [0, 1, 0])
    ballots, tapers = _ballots(
        normals, across, strike / (voting * length), down / (voting * height),
        math.ceil(voting * max(length, height)), is_section,
    )  # fmt: skip
    is_coarse = (turn % _COARSE_STEPS == 0) & (tilt % _COARSE_STEPS == 0)
    return Patches(
        normals,
        np.rint(points).astype(np.int16),
        ballots,
        tapers,
        across,
        _neighbours(len(turns), len(tilts)),
        np.flatnonzero(is_coarse | is_section),
    )


def _ballots(
    normals: np.ndarray, across: np.ndarray, strike: np.ndarray, down: np.ndarray, reach: int,
    is_section: bool,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """One voxel for each column through the patch. `strike` and `down` reach 1 at its rim."""
    sideways = 0 if is_section else reach
    side, depth = np.mgrid[-sideways : sideways + 1, -reach : reach + 1].reshape(2, -1, 1)
    points = side * ([1, 1, 0] - across)[:, None] + depth * np.array([0, 0, 1])

    def along(direction: np.ndarray) -> np.ndarray:
        return np.einsum("opx,ox->op", points, direction)

    rise = -along(normals) / (normals * across).sum(1, keepdims=True)
    points = points + rise[..., None] * across[:, None]
    tapers = np.rint(256 * np.maximum(1 - along(strike) ** 2 - along(down) ** 2, 0))
    order = np.argsort(-tapers, axis=1, kind="stable")[:, : (tapers > 0).sum(1).max()]
    tapers = np.take_along_axis(tapers, order, 1).astype(np.int16)
    points = np.rint(np.take_along_axis(points, order[..., None], 1)).astype(np.int16)
    return points * (tapers > 0)[..., None], tapers


def _neighbours(turns: int, tilts: int) -> np.ndarray:
    """The eight orientations around each. Half a turn on, a patch is itself, tilted back."""
    steps = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
    turn, tilt = np.indices((turns, tilts)).reshape(2, -1, 1) + np.transpose(steps)[:, None]
    tilt = np.clip(tilt, 0, tilts - 1)
    if turns > 1:
        tilt = np.where(turn % turns == turn, tilt, tilts - 1 - tilt)
    return turn % turns * tilts + tilt
