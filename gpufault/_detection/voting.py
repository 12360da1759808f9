"""Patches seeded on the ants' trails, which vote for the faults they fit."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.errors import InputError
from .._core.filters import blur, filtered, gaussian_taps
from .._core.plan import Context, Stage
from .._core.pointwise import saturate
from .._core.types import Volume
from .._diffusion.denoising import Scale
from .._ridges.regions import demote_small_regions
from .._ridges.thinning import suppress_nonmaxima
from .evidence import halo
from .orientation import AngleFilter, angles_of
from .patch_tables import VOTE_UNIT, Patches, make_patches, offsets
from .patches import GAIN, PatchTable, Rim, cast_votes, count_votes, find_seeds, pack_evidence

_SPARSE_AREA = 150  # of a patch's half axes; so many such patches overlap that each may skip voxels
_TRAIL_BLUR = 0.75  # voxels; an ant's trail is one voxel wide, and wanders by as much
_LEAST_DIP_ON_REQUEST = 25.0  # degrees in the grid; flatter patches cannot be told from layers


class PatchSize(NamedTuple):
    length: float
    """Its half axis along strike, in voxels."""
    height: float
    """Its half axis down dip."""
    probes: int
    low: float
    """The mean evidence from which it votes."""
    span: float
    """How much more gives a full vote."""

    def scaled(self, scale: Scale) -> "PatchSize":
        """The usual sizes already suit data of up to twice the usual scale."""
        along, down = (min(s, 1) * max(s / 2, 1) for s in (scale.traces, scale.samples))
        return self._replace(length=self.length * along, height=self.height * down)


@dataclass(frozen=True, kw_only=True)
class Voting:
    large: PatchSize
    small: PatchSize
    persistence: float
    """The share of the small patch's evidence that the large one needs, to vote in its place."""
    min_patch_score: float
    """The small patch's evidence from which the large one starts from its orientation."""
    share: float
    """How far a patch votes, over the lengths of its axes."""
    least_trail: float
    """What a seed needs."""
    full_trail: float
    ridge_weight: float
    trail_weight: float
    sharpening: float
    """How much more a vote counts on a full ridge than off it."""
    blur: float
    """Of the votes, in voxels. It draws doubled strands into one."""
    vote_threshold: float
    """The votes that make a fault."""
    least_voxels: int
    """Smaller regions are specks."""
    least_dip: float
    """In the grid. Flatter patches are layers, not faults."""
    seed_pull: float = 0.0
    """Trail for each unit of ridge, in placing a seed. A trail's peak wanders with the ants' luck,
    so where the ridge is sharp this steadies the result from tile to tile and seed to seed."""
    veto: float = -2.0
    """The ridge at which no vote counts. Only the refiner is that sure that layers are whole."""
    on_grid: float = 1.0
    """What a vote counts if its patch is upright along a line, as seams and footprint are."""
    min_small_score: float = 0.0
    """The small patch's evidence from which the large one is tried, if that is over its `low`."""
    strand_gap: int = 2
    """In voxels. A weaker strand this near a stronger one is the same fault."""
    cell: int = 4
    """One seed in a cube of this side; it divides the alignment of tiles."""
    angles: AngleFilter = field(default_factory=AngleFilter)
    voxel_axes: np.ndarray = field(default_factory=lambda: np.eye(3), compare=False, repr=False)

    def scaled(self, scale: Scale, strictness: float, is_section: bool) -> "Voting":
        """`strictness` is how many times the usual votes a fault needs, and the usual size. Its
        root raises the evidence that a small patch needs, which decides most faint faults."""
        area = scale.samples * (1 if is_section else scale.traces)
        return replace(
            self,
            large=self.large.scaled(scale),
            small=self.small.scaled(scale)._replace(low=self.small.low * math.sqrt(strictness)),
            cell=2 if scale.mean < 0.7 else 4 if scale.mean < 1.8 else 8,
            # A wider blur spreads the same trails and votes more thinly.
            least_trail=self.least_trail / math.sqrt(max(scale.mean, 1)),
            vote_threshold=self.vote_threshold * strictness / scale.mean,
            least_voxels=round(self.least_voxels * strictness * area),
        )

    def filtered(self, angles: AngleFilter, voxel_axes: np.ndarray) -> "Voting":
        """A filter that asks for flatter faults than usual has them sought."""
        asked = angles.dip_degrees[0] if angles.dip_degrees is not None else 90
        least_dip = min(self.least_dip, max(asked, _LEAST_DIP_ON_REQUEST))
        return replace(self, least_dip=least_dip, angles=angles, voxel_axes=voxel_axes)

    def votes(self, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
        """About 1 on a fault whose every seed votes fully, before the sharpening."""
        is_section = ridge.shape[0] == 1
        sizes = {
            size: make_patches(
                is_section, size.length, size.height, self.share, size.probes, self.least_dip
            )
            for size in (self.large, self.small)
        }
        reach = max(patches.reach for patches in sizes.values())
        rim = Rim(0 if is_section else reach, reach)
        shape = tuple(n + 2 * r for n, r in zip(ridge.shape, (*rim, reach)))
        strides = (shape[1] * shape[2], shape[2], 1)
        if (reach + 1) * strides[0] >= 2**31:
            raise InputError("an inline of this volume is too large at once; work by tiles")
        large, small = (
            self._table(size, sizes[size], strides) for size in (self.large, self.small)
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
        find_seeds(
            trails, ridge, seeds, rim, pull=self.seed_pull, least=self.least_trail, cell=self.cell
        )
        votes = device.zeros(ridge.shape, np.uint32)
        cast_votes(
            layers,
            evidence,
            votes,
            rim,
            seeds,
            large,
            small,
            cell=self.cell,
            persistence=self.persistence,
            min_patch_score=self.min_patch_score,
            min_small_score=max(self.min_small_score, self.large.low),
        )
        del evidence
        seed_area = self.cell if is_section else self.cell**2
        return count_votes(
            ridge, votes, gain=seed_area / VOTE_UNIT, sharpening=self.sharpening, veto=self.veto
        )

    def _table(self, size: PatchSize, patches: Patches, strides: tuple[int, ...]) -> PatchTable:
        probes, across = offsets(patches, strides)
        is_steep = angles_of(patches.normals)[0] >= self.least_dip - 1e-6
        in_world = angles_of(patches.normals @ np.linalg.inv(self.voxel_axes).T)
        frames = patches.frames.copy()
        frames[patches.is_on_grid, GAIN] *= self.on_grid
        return PatchTable(
            probes=device.upload(probes),
            frames=device.table(frames),
            coarse=device.table(patches.coarse, np.int32),
            neighbours=device.table(patches.neighbours, np.int32),
            across=device.table(across, np.int32),
            wanted=device.table(is_steep & self.angles.passes(*in_world), np.int32),
            orientations=len(patches.normals),
            probe_count=size.probes,
            coarse_count=len(patches.coarse),
            spacing=2 if size.length * size.height >= _SPARSE_AREA else 1,
            low=size.low,
            span=size.span,
        )

    def blurred_votes(self, ridge: Volume, layers: Volume, trails: Volume, size: float) -> Volume:
        """`size` is the scale of the data."""
        votes = self.votes(ridge, layers, blur(trails, [_TRAIL_BLUR * size] * 3))
        # At its narrowest this is 1 2 1, which leaves nothing of the stripes of sparse patches.
        sigma = self.blur * size
        return filtered(votes, gaussian_taps(sigma, max(round(1.7 * sigma), 1)), 0, 1, 2)

    def faults(self, ridge: Volume, layers: Volume, trails: Volume, size: float = 1.0) -> Volume:
        """Thin, from 0 to 1."""
        votes = self.blurred_votes(ridge, layers, trails, size)
        faults = suppress_nonmaxima(votes, votes, radius=self.strand_gap)
        del votes
        faults = saturate(faults, ridge, midpoint=self.vote_threshold)
        demote_small_regions(faults, 0.5, self.least_voxels, 0.5)
        return faults


def voting_stage(voting: Voting, ridge: str, scale: Scale) -> Stage:
    def compute(context: Context, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
        return voting.faults(ridge, layers, trails, scale.mean)

    # It holds 5 volumes, but two of its arrays are as large as two volumes, and need wide holes.
    inputs = (ridge, "layers", "trails")
    return Stage("voting", compute, inputs, ("voted",), 7, halo(scale), cost=0.8, revision=3)
