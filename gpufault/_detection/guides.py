"""What the ants may follow in place of the default evidence, or besides it."""

import math
from dataclasses import dataclass, replace

from .._ants.parameters import AntParameters
from .._core.filters import blur
from .._core.plan import INPUT, Context, Plan, Stage, chain
from .._core.pointwise import added, masked, rescale, unit_range
from .._core.types import Shape, Volume
from .._diffusion.denoising import Scale
from .._ridges.contrast import normalise, ridge_of
from . import evidence

_CLASSIFIER_WEIGHT = 1.1  # of the ridge for each unit of score; more lets its blunt edges through
_NEUTRAL_SCORE = 0.5  # the classifier's own boundary


@dataclass(frozen=True)
class Source:
    """An attribute from which the ants start."""

    plan: Plan
    low_is_fault: bool = False
    is_square: bool = False
    """Its square root is taken, or strong faults would leave no range for weak ones."""


def attribute_stages(source: Source, shape: Shape, scale: Scale) -> list[Stage]:
    """The attribute of the denoised amplitude, as ridges."""
    stages = [replace(stage, verdict=None) for stage in source.plan(shape)]
    stages, low_is_fault = chain([evidence.denoising_stage(scale)], stages), source.low_is_fault
    if source.is_square:
        stages, low_is_fault = chain(stages, [_square_root_stage(low_is_fault)]), False

    def compute(context: Context, attribute: Volume, amplitude: Volume) -> Volume:
        seen = normalise(context, attribute, AntParameters.clip_deviations, low_is_fault)
        # An attribute has a harmless value in a gap, beside which data would look like a ridge.
        return ridge_of(masked(seen, amplitude), evidence.RIDGE_FLOOR)

    name, halo = stages[-1].outputs[0], evidence.halo(scale)
    ridge = Stage("ridges", compute, (name, INPUT), ("ridges",), 4, halo, measures=name, cost=0.2)
    return [*stages, evidence.layers_stage(scale), ridge]


def classifier_stages(classifier: Plan, ridge: str, shape: Shape, scale: Scale) -> list[Stage]:
    """Its blurred score, less the neutral one, is added to the ridge."""

    def compute(context: Context, ridge: Volume, score: Volume) -> Volume:
        score, offset = blur(score, [scale.mean] * 3), -_CLASSIFIER_WEIGHT * _NEUTRAL_SCORE
        return added(ridge, rescale(score, score, gain=_CLASSIFIER_WEIGHT, offset=offset, fill=0.0))

    scoring = [replace(stage, verdict=None) for stage in classifier(shape)]
    inputs, halo = (ridge, scoring[-1].outputs[0]), math.ceil(4 * scale.mean)
    return [*scoring, Stage("guidance", compute, inputs, ("guided",), 4, halo, cost=0.1)]


def _square_root_stage(low_is_fault: bool) -> Stage:
    def compute(context: Context, attribute: Volume) -> Volume:
        gain, offset = (-1.0, 1.0) if low_is_fault else (1.0, 0.0)
        return unit_range(attribute, gain=gain, offset=offset, gamma=0.5)

    return Stage("square root", compute, (INPUT,), ("root",), 1, cost=0.05)
