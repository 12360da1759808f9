"""The stages of `detect`: repair, evidence, ants, patch voting, thinning."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._ants import tracking
from .._ants.parameters import AntParameters
from .._conditioning.missing import mark_missing
from .._core.filters import blur
from .._core.plan import INPUT, Context, Plan, Stage, chain
from .._core.pointwise import masked, saturate, unit_range
from .._core.types import Shape, Volume
from .._diffusion.denoising import Scale
from .._ridges.contrast import normalise, ridge_of
from .._ridges.regions import demote_small_regions
from .._ridges.thinning import suppress_nonmaxima
from . import evidence
from .orientation import AngleFilter
from .repair import repair_stage, zero_where_missing
from .slabs import line_by_line
from .voting import Voting

PRESETS = {"conservative": 1.6, "default": 1.0, "aggressive": 0.55}
"""How many times the usual votes a fault needs, and the usual size."""
_THICKEST_SLAB = 12  # lines; a patch would find too little of a fault in fewer
_LEAST_DIP, _LEAST_DIP_ON_REQUEST = 45.0, 25.0

_VOLUME = Voting(
    length=13.0, height=17.0, share=1.2, probes=96, least_trail=1.4, full_trail=5.0,
    ridge_weight=0.66, trail_weight=0.52, low=0.16, span=0.29, enough=0.135, least_voxels=600,
)  # fmt: skip
# A line gathers less evidence than a patch, and has one colony behind it in place of three.
_SECTION = Voting(
    length=1.0, height=17.0, share=1.0, probes=35, least_trail=0.5, full_trail=2.5,
    ridge_weight=0.66, trail_weight=0.52, low=0.33, span=0.4, enough=0.2, least_voxels=14,
)  # fmt: skip
_ANTS = AntParameters(turns=16, min_consistency=0.45, attribute_weight=1.8, deposit_rate=0.115)


@dataclass(frozen=True)
class Source:
    """Something other than the default evidence, from which the ants start."""

    plan: Plan
    low_is_fault: bool = False
    wants_denoising: bool = True
    is_for_volumes: bool = False
    is_square: bool = False
    """Its square root is taken, or strong faults would leave no range for weak ones."""


@dataclass(frozen=True, kw_only=True)
class Detection:
    strictness: float
    scale: Scale
    angles: AngleFilter
    voxel_axes: np.ndarray
    source: Source | None
    seed: int
    repair: bool

    def stages(self, shape: Shape) -> list[Stage]:
        axis = int(shape[1] < shape[0])
        if 1 < shape[axis] <= _THICKEST_SLAB and not (self.source and self.source.is_for_volumes):
            sections = replace(self, voxel_axes=self.voxel_axes[[axis, 1 - axis, 2]])
            stages = [line_by_line(sections._finding((1, shape[1 - axis], shape[2])), shape, axis)]
        else:
            stages = self._finding(shape)
        if not self.repair:
            return stages
        *stages, last = chain([repair_stage()], stages)

        def compute(context: Context, amplitude: Volume, *blocks: Volume) -> Volume:
            return zero_where_missing(context, last.compute(context, *blocks), amplitude)

        inputs = (INPUT, *last.inputs)
        return [*stages, replace(last, compute=compute, inputs=inputs, measures=INPUT, mutes=True)]

    def _finding(self, shape: Shape) -> list[Stage]:
        first = self._evidence_stages(shape)
        ridge = first[-1].outputs[0]
        colonies = tracking.colony_stages(shape, ridge, self._ants(), self.seed)
        voting = self._voting(is_section=shape[0] == 1)

        def compute(context: Context, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
            sigmas = np.array([1, 1, 1]) * self.scale.mean
            fused = blur(trails, 0.75 * sigmas)
            votes = voting.votes(ridge, layers, fused)
            del fused
            context.report(0.7)
            votes = blur(votes, 0.9 * sigmas)
            faults = saturate(votes, midpoint=voting.enough)
            faults = suppress_nonmaxima(faults, votes, radius=1)
            del votes
            faults = masked(faults, ridge, 0.0)
            demote_small_regions(faults, 0.5, voting.least_voxels, 0.5)
            return faults

        inputs = (ridge, "layers", colonies[-1].outputs[0])
        halo = evidence.halo(self.scale)
        return [
            *first,
            *colonies,
            Stage("voting", compute, inputs, ("faults",), 5, halo, revision=2),
        ]

    def _evidence_stages(self, shape: Shape) -> list[Stage]:
        if self.source is None:
            return [evidence.evidence_stage(self.scale)]
        stages = [replace(stage, verdict=None) for stage in self.source.plan(shape)]
        if self.source.wants_denoising:
            stages = chain([evidence.denoising_stage(self.scale)], stages)
        low_is_fault = self.source.low_is_fault
        if self.source.is_square:
            stages, low_is_fault = chain(stages, [_square_root_stage(low_is_fault)]), False

        def compute(context: Context, attribute: Volume, amplitude: Volume) -> Volume:
            seen = normalise(context, attribute, _ANTS.clip_deviations, low_is_fault)
            # An attribute has a harmless value in a gap, beside which data would look like a ridge.
            seen = masked(seen, mark_missing(amplitude, mutes=True))
            return ridge_of(seen, evidence.RIDGE_FLOOR)

        name, halo = stages[-1].outputs[0], evidence.halo(self.scale)
        ridge = Stage(
            "ridges", compute, (name, INPUT), ("ridges",), 4, halo, measures=name, cost=0.2
        )
        return [*stages, evidence.layers_stage(self.scale), ridge]

    def _ants(self) -> AntParameters:
        size = self.scale.mean
        sigma = _ANTS.field_sigma_pixels * size
        return replace(
            _ANTS,
            cell_pixels=round(_ANTS.cell_pixels * math.sqrt(size)),
            step_pixels=round(_ANTS.step_pixels * size),
            path_pixels=round(_ANTS.path_pixels * size),
            deposit_rate=_ANTS.deposit_rate / size,
            field_sigma_pixels=sigma,
            field_window_pixels=2 * round(2 * sigma) + 1,
        )

    def _voting(self, is_section: bool) -> Voting:
        usual, scale = _SECTION if is_section else _VOLUME, self.scale
        asked = self.angles.dip_degrees[0] if self.angles.dip_degrees is not None else 90
        area = scale.samples * (1 if is_section else scale.traces)
        return replace(
            usual,
            length=usual.length * scale.traces,
            height=usual.height * scale.samples,
            cell=2 if scale.mean < 0.7 else 4 if scale.mean < 1.8 else 8,
            # A wider blur spreads the same votes more thinly.
            enough=usual.enough * self.strictness / scale.mean,
            least_voxels=round(usual.least_voxels * self.strictness * area),
            least_dip=min(_LEAST_DIP, max(asked, _LEAST_DIP_ON_REQUEST)),
            angles=self.angles,
            voxel_axes=self.voxel_axes,
        )


def _square_root_stage(low_is_fault: bool) -> Stage:
    def compute(context: Context, attribute: Volume) -> Volume:
        gain, offset = (-1.0, 1.0) if low_is_fault else (1.0, 0.0)
        return unit_range(attribute, gain=gain, offset=offset, gamma=0.5)

    return Stage("square root", compute, (INPUT,), ("root",), 1, cost=0.05)
