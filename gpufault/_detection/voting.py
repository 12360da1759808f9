"""Plane patches seeded on the ants' trails, which vote for the faults they fit."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._core import device
from .._core.errors import InputError
from .._core.types import Volume
from .orientation import AngleFilter, angles_of
from .patch_tables import Patches, make_patches, offsets
from .patches import PatchTable, Rim, cast_votes, count_votes, find_seeds, pack_evidence


@dataclass(frozen=True, kw_only=True)
class Voting:
    length: float
    """A patch's half axis along strike, in voxels."""
    height: float
    """Its half axis down dip."""
    share: float
    """The part of those axes that gets votes."""
    probes: int
    least_trail: float
    """What a seed needs."""
    full_trail: float
    ridge_weight: float
    trail_weight: float
    low: float
    """The mean evidence from which a patch votes."""
    span: float
    enough: float
    """The votes that make a fault."""
    least_voxels: int
    """Smaller regions are specks."""
    cell: int = 4
    """One seed in a cube of this side; it divides the alignment of tiles."""
    least_dip: float = 45.0
    """In the grid. Flatter patches are layers, not faults."""
    angles: AngleFilter = field(default_factory=AngleFilter)
    voxel_axes: np.ndarray = field(default_factory=lambda: np.eye(3))

    def patches(self, is_section: bool) -> Patches:
        sizes = (self.length, self.height, self.share, self.probes)
        return make_patches(is_section, *sizes, self.least_dip)

    def votes(self, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
        """About 1 on a fault whose every seed votes fully."""
        is_section = ridge.shape[0] == 1
        patches = self.patches(is_section)
        rim = Rim(0 if is_section else patches.reach, patches.reach)
        shape = tuple(n + 2 * r for n, r in zip(ridge.shape, (*rim, rim.jk)))
        strides = (shape[1] * shape[2], shape[2], 1)
        if (patches.reach + 1) * strides[0] >= 2**31:
            raise InputError("an inline of this volume is too large at once; work by tiles")
        probes, across, ballots = map(device.upload, offsets(patches, strides))
        table = PatchTable(
            probes=probes,
            coarse=device.table(patches.coarse, np.int32),
            neighbours=device.table(patches.neighbours, np.int32),
            across=across,
            wanted=device.table(self._wanted(patches.normals), np.int32),
            normals=device.table(patches.normals),
            ballots=ballots,
            orientations=len(patches.normals),
            probe_count=self.probes,
            sparse=math.ceil(self.probes / 2),
            coarse_count=len(patches.coarse),
            ballot_count=patches.tapers.shape[1],
        )
        evidence = device.zeros(shape, np.int8)
        pack_evidence(
            ridge,
            trails,
            evidence,
            rim,
            ridge_weight=self.ridge_weight,
            trail_weight=self.trail_weight,
            trail_cap=self.full_trail,
        )
        seeds = device.empty(tuple(-(-n // self.cell) for n in ridge.shape), np.int64)
        find_seeds(trails, seeds, rim, least=self.least_trail, cell=self.cell)
        votes = device.zeros(shape, np.uint32)
        cast_votes(
            layers, evidence, votes, rim, seeds, table, cell=self.cell, low=self.low, span=self.span
        )
        seed_area = self.cell if is_section else self.cell**2
        gain = seed_area / 256 / float(patches.tapers.sum() / len(patches.tapers))
        result = device.empty(ridge.shape)
        count_votes(result, votes, rim, gain=gain)
        return result

    def _wanted(self, normals: np.ndarray) -> np.ndarray:
        is_steep = angles_of(normals)[0] >= self.least_dip - 1e-6
        return is_steep & self.angles.passes(*angles_of(normals @ np.linalg.inv(self.voxel_axes).T))
