"""Plane patches seeded on the ants' trails, which vote for the faults they fit."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._backends.base import Array, Backend
from .._core.errors import InputError
from .orientation import AngleFilter, angles_of
from .patch_tables import Patches, make_patches, offsets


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

    def votes(self, backend: Backend, ridge: Array, layers: Array, trails: Array) -> Array:
        """About 1 on a fault whose every seed votes fully."""
        is_section = ridge.shape[0] == 1
        patches = self.patches(is_section)
        rims = (0 if is_section else patches.reach, patches.reach)
        shape = tuple(n + 2 * rim for n, rim in zip(ridge.shape, (*rims, patches.reach)))
        strides = (shape[1] * shape[2], shape[2], 1)
        if (patches.reach + 1) * strides[0] >= 2**31:
            raise InputError("an inline of this volume is too large at once; work by tiles")
        probes, across, ballots = map(backend.upload, offsets(patches, strides))

        def table(values: np.ndarray) -> Array:
            return backend.table(values, np.int32)

        evidence = backend.zeros(shape, np.int8)
        weights = (self.ridge_weight, self.trail_weight, self.full_trail)
        backend.run("pack_evidence", ridge, trails, *weights, evidence, *rims)
        seeds = backend.empty(tuple(-(-n // self.cell) for n in ridge.shape), np.int64)
        backend.run("find_seeds", trails, self.least_trail, self.cell, seeds, *rims)
        votes = backend.zeros(shape, np.uint32)
        backend.run(
            "cast_votes", layers, evidence, votes, *rims, seeds, self.cell,
            probes, self.probes, math.ceil(self.probes / 2),
            table(patches.coarse), len(patches.coarse),
            table(patches.neighbours), across,
            table(self._wanted(patches.normals)), backend.table(patches.normals),
            len(patches.normals),
            ballots,
            patches.tapers.shape[1], self.low, self.span,
        )  # fmt: skip
        seed_area = self.cell if is_section else self.cell**2
        gain = seed_area / 256 / float(patches.tapers.sum() / len(patches.tapers))
        result = backend.empty(ridge.shape)
        backend.run("count_votes", result, votes, *rims, gain)
        return result

    def _wanted(self, normals: np.ndarray) -> np.ndarray:
        is_steep = angles_of(normals)[0] >= self.least_dip - 1e-6
        return is_steep & self.angles.passes(*angles_of(normals @ np.linalg.inv(self.voxel_axes).T))
