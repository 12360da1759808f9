"""The coarse look: `detect`'s own steps on a half-size copy, where major faults stand out.

A network of its own sees twice as far there. Ants then follow each fault through the stretches
where that network loses it, and patches twice as large vote on their trails. What comes of both
is added to what the ants of the full size see.
"""

import math
from dataclasses import dataclass

from .._ants.parameters import AntParameters
from .._ants.stages import local_colony_stage
from .._core.halving import add_doubled, half_shape, halved
from .._core.plan import INPUT, Context, HalfSize, Stage
from .._core.pointwise import masked, saturate, weighted_sum
from .._core.types import Shape, Volume
from .._diffusion.denoising import Scale
from .evidence import evidence_stage
from .network import Blend
from .refiner import refiner_stage
from .voting import Voting
from .weights import Layers

_HALO = 48  # traces of the survey; the steps' reaches add like deviations, not like lengths


@dataclass(frozen=True, kw_only=True)
class CoarseLook:
    blend: Blend
    ants: AntParameters
    voting: Voting
    """Its lengths are in voxels of the copy."""
    ridge_gain: float
    """What the full size gains, in its own ridge's units, for each unit of the copy's ridge."""
    votes_gain: float
    """What it gains where the copy's votes are overwhelming."""

    def support(self, ridge: Volume, layers: Volume, trails: Volume, size: float) -> Volume:
        """For the ridge of the full size, on the copy's grid. It is 0 where samples are missing."""
        votes = self.voting.blurred_votes(ridge, layers, trails, size)
        votes = saturate(votes, votes, midpoint=self.voting.vote_threshold)
        both = weighted_sum(ridge, votes, a_weight=self.ridge_gain, b_weight=self.votes_gain)
        return masked(both, both, 0.0)

    def steps(self, shape: Shape, scale: Scale, network: Layers, seed: int) -> list[Stage]:
        """On the copy, whose shape this is."""

        def vote(context: Context, ridge: Volume, layers: Volume, trails: Volume) -> Volume:
            return self.support(ridge, layers, trails, scale.mean)

        return [
            evidence_stage(scale, for_refiner=True, is_section=shape[0] == 1),
            refiner_stage(scale, self.blend, network),
            local_colony_stage(shape, "refined", self.ants, seed),
            Stage("voting", vote, ("refined", "layers", "trails"), ("support",), 6),
        ]

    def stages(self, shape: Shape, scale: Scale, network: Layers, seed: int) -> list[Stage]:
        """They add the support to the volume "refined"."""
        steps = self.steps(half_shape(shape), scale, network, seed)

        def look(context: Context, copy: Volume) -> Volume:
            origin = tuple(at // 2 for at in context.origin)
            return context.run(steps, copy, origin, context.report)

        share = 1 / 4 if shape[0] == 1 else 1 / 8
        held = max(step.peak_buffers for step in steps) + 3  # and the evidence, layers and ridge
        copy, support, halo = HalfSize("copy"), HalfSize("support"), math.ceil(_HALO * scale.traces)
        return [
            Stage("halving", _halve, (INPUT,), (copy,), share, cost=0.03),
            Stage("coarse look", look, (copy,), (support,), held * share, halo, cost=0.4),
            # The support is smooth, so a tile's edge may do without its neighbour.
            Stage("joining", _join, ("refined", support), ("joined",), 1, cost=0.05),
        ]


def _halve(context: Context, amplitude: Volume) -> Volume:
    return halved(amplitude)


def _join(context: Context, ridge: Volume, support: Volume) -> Volume:
    return add_doubled(ridge, support)
