"""Motta's (2015, 3.3) way from a score to thin faults."""

import math

import numpy as np

from .._conditioning.missing import mark_missing
from .._core.kernel import kernel
from .._core.plan import INPUT, Context, Stage
from .._core.pointwise import multiply, rescale, unit_range
from .._core.types import Volume
from .._core.voxel import f32, is_inside, near, or_zero
from .._ridges.morphology import morphology
from .._ridges.regions import demote_small_regions

_ELEMENT_RADIUS = 2  # of the 1 x 5 vertical element
_ROW_REACH = 16


@kernel
def thin_rows(mask: Volume, amplitude: Volume, *, reach: int) -> Volume:
    inside = mask > 0.5
    kept, narrowest = np.zeros_like(inside), np.full(mask.shape, np.inf)
    for axis in np.eye(3, dtype=int)[int(mask.shape[0] == 1) : 2]:
        own = sum(or_zero(abs(amplitude - near(amplitude, *(d * axis)))) for d in (-1, 1))
        width, is_best = inside.astype(int), inside.copy()
        for side, beats in ((-1, np.greater_equal), (1, np.greater)):
            joined = inside.copy()
            for step in np.outer(side * np.arange(1, reach + 1), axis):
                joined &= (near(mask, *step) > 0.5) & is_inside(mask.shape, *step)
                width += joined
                is_best &= ~(joined & beats(near(np.asarray(own), *step), own))
        kept = np.where(width < narrowest, is_best, kept)
        narrowest = np.minimum(narrowest, width)
    return kept.astype(f32)


def extraction_stage(threshold: float, least_voxels: int) -> Stage:
    """Opening and closing, region growing with a size filter, and thinning row by row."""

    def compute(context: Context, score: Volume, amplitude: Volume) -> Volume:
        # A step at the threshold, as steep as float32 allows.
        mask = rescale(
            score, score, gain=1.0, offset=-float(np.nextafter(np.float32(threshold), 0)), fill=0.0
        )
        mask = unit_range(mask, gain=1e30, offset=0.0, gamma=1.0)
        for sign in (-1.0, 1.0, 1.0, -1.0):
            mask = morphology(mask, row_radius=0, column_radius=_ELEMENT_RADIUS, sign=sign)
        demote_small_regions(mask, 0.5, least_voxels, 0.0)
        amplitude = mark_missing(amplitude, mutes=True)
        thin = thin_rows(mask, amplitude, reach=_ROW_REACH)
        # A closed gap is a fault too, though its score is low.
        floor = unit_range(score, gain=2.0, offset=-1.0, gamma=1.0)
        values = rescale(floor, amplitude, gain=0.5, offset=0.5, fill=0.0)
        return multiply(thin, values)

    halo = _ROW_REACH + math.ceil(least_voxels ** (1 / 3))
    return Stage("extraction", compute, ("score", INPUT), ("extracted",), 6, halo, cost=0.3)
