"""The stages of `detect`: repair, evidence, refiner, ants, voting, thinning."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._ants.parameters import AntParameters
from .._ants.stages import local_colony_stage
from .._core.filters import blur
from .._core.plan import INPUT, Context, Plan, Stage, chain
from .._core.pointwise import added, masked, rescale, unit_range
from .._core.types import Shape, Volume
from .._diffusion.denoising import Scale
from .._ridges.contrast import normalise, ridge_of
from . import evidence
from .orientation import AngleFilter
from .profiles import ANTS, BLEND, CLASSIFIER_WEIGHT, NEUTRAL_SCORE, VOTING
from .refiner import refiner_stage
from .repair import masking_stage, repair_stage, standardising_stage
from .slabs import line_by_line
from .voting import Voting

PRESETS = {"conservative": 1.6, "default": 1.0, "aggressive": 0.55}
"""How many times the usual votes a fault needs, and the usual size."""
_LEAST_DIP_ON_REQUEST = 25.0
_THICKEST_SLAB = 12  # lines; a patch would find too little of a fault in fewer
_ANT_SIZE = 1.2  # of the ants' steps and windows, against those of `track_ants`


@dataclass(frozen=True)
class Source:
    """Something other than the default evidence, from which the ants start."""

    plan: Plan
    low_is_fault: bool = False
    is_square: bool = False
    """Its square root is taken, or strong faults would leave no range for weak ones."""


@dataclass(frozen=True, kw_only=True)
class Detection:
    strictness: float
    scale: Scale
    angles: AngleFilter
    voxel_axes: np.ndarray
    source: Source | None
    model: Plan | None
    """Gives a classifier's score, which adds to the default evidence."""
    seed: int
    repair: bool
    learned: bool

    def stages(self, shape: Shape) -> list[Stage]:
        axis = int(shape[1] < shape[0])
        if 1 < shape[axis] <= _THICKEST_SLAB and self.model is None:
            sections = replace(self, voxel_axes=self.voxel_axes[[axis, 1 - axis, 2]])
            stages = [line_by_line(sections._finding((1, shape[1 - axis], shape[2])), shape, axis)]
        else:
            stages = self._finding(shape)
        if not self.repair:
            *stages, last = chain([standardising_stage()], stages)
            return [*stages, replace(last, outputs=("faults",))]
        stages = chain([repair_stage()], stages)
        return [*stages, masking_stage(stages[-1].outputs[0])]

    def _finding(self, shape: Shape) -> list[Stage]:
        first = self._evidence_stages(shape)
        ridge = first[-1].outputs[0]
        voting = self._voting(is_section=shape[0] == 1)
        ants = ants_for(voting.ants, self.scale)

        def compute(context: Context, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
            return voting.faults(ridge, layers, trails, self.scale.mean)

        inputs = (ridge, "layers", "trails")
        halo = evidence.halo(self.scale)
        return [
            *first,
            local_colony_stage(shape, ridge, ants, self.seed),
            # It holds 5 volumes, but one array is of 8-byte words and needs a wide hole.
            Stage("voting", compute, inputs, ("voted",), 6, halo, cost=0.8, revision=2),
        ]

    def _evidence_stages(self, shape: Shape) -> list[Stage]:
        if self.source is None:
            blend = BLEND[shape[0] == 1]
            if not self.repair:
                blend = blend._replace(least_guess=math.inf)
            refiner = [refiner_stage(self.scale, blend)] if self.learned else []
            stages = [
                evidence.evidence_stage(
                    self.scale, for_refiner=self.learned, is_section=shape[0] == 1
                ),
                *refiner,
            ]
            if self.model is None:
                return stages
            scoring = [replace(stage, verdict=None) for stage in self.model(shape)]
            return [*stages, *scoring, _guiding_stage(stages[-1], scoring[-1], self.scale)]
        stages = [replace(stage, verdict=None) for stage in self.source.plan(shape)]
        stages = chain([evidence.denoising_stage(self.scale)], stages)
        low_is_fault = self.source.low_is_fault
        if self.source.is_square:
            stages, low_is_fault = chain(stages, [_square_root_stage(low_is_fault)]), False

        def compute(context: Context, attribute: Volume, amplitude: Volume) -> Volume:
            seen = normalise(context, attribute, AntParameters.clip_deviations, low_is_fault)
            # An attribute has a harmless value in a gap, beside which data would look like a ridge.
            seen = masked(seen, amplitude)
            return ridge_of(seen, evidence.RIDGE_FLOOR)

        name, halo = stages[-1].outputs[0], evidence.halo(self.scale)
        ridge = Stage(
            "ridges", compute, (name, INPUT), ("ridges",), 4, halo, measures=name, cost=0.2
        )
        return [*stages, evidence.layers_stage(self.scale), ridge]

    def _voting(self, is_section: bool) -> Voting:
        usual, scale = VOTING[is_section, self.learned and self.source is None], self.scale
        asked = self.angles.dip_degrees[0] if self.angles.dip_degrees is not None else 90
        area = scale.samples * (1 if is_section else scale.traces)
        return replace(
            usual,
            large=usual.large.scaled(scale),
            small=usual.small.scaled(scale),
            cell=2 if scale.mean < 0.7 else 4 if scale.mean < 1.8 else 8,
            # A wider blur spreads the same trails and votes more thinly.
            least_trail=usual.least_trail / math.sqrt(max(scale.mean, 1)),
            enough=usual.enough * self.strictness / scale.mean,
            least_voxels=round(usual.least_voxels * self.strictness * area),
            least_dip=min(usual.least_dip, max(asked, _LEAST_DIP_ON_REQUEST)),
            # Another attribute may be far weaker than the evidence, and needs the full colony.
            ants=usual.ants if self.source is None else ANTS,
            angles=self.angles,
            voxel_axes=self.voxel_axes,
        )


def _guiding_stage(default: Stage, scoring: Stage, scale: Scale) -> Stage:
    def compute(context: Context, ridge: Volume, score: Volume) -> Volume:
        score, offset = blur(score, [scale.mean] * 3), -CLASSIFIER_WEIGHT * NEUTRAL_SCORE
        return added(ridge, rescale(score, score, gain=CLASSIFIER_WEIGHT, offset=offset, fill=0.0))

    inputs = (default.outputs[0], scoring.outputs[0])
    return Stage("guidance", compute, inputs, ("guided",), 4, math.ceil(4 * scale.mean), cost=0.1)


def _square_root_stage(low_is_fault: bool) -> Stage:
    def compute(context: Context, attribute: Volume) -> Volume:
        gain, offset = (-1.0, 1.0) if low_is_fault else (1.0, 0.0)
        return unit_range(attribute, gain=gain, offset=offset, gamma=0.5)

    return Stage("square root", compute, (INPUT,), ("root",), 1, cost=0.05)


def ants_for(usual: AntParameters, scale: Scale) -> AntParameters:
    size = _ANT_SIZE * scale.mean
    sigma = usual.field_sigma_pixels * size
    return replace(
        usual,
        cell_pixels=round(usual.cell_pixels * math.sqrt(size)),
        step_pixels=round(usual.step_pixels * size),
        path_pixels=round(usual.path_pixels * size),
        deposit_rate=usual.deposit_rate / size,
        field_sigma_pixels=sigma,
        field_window_pixels=2 * round(2 * sigma) + 1,
    )
