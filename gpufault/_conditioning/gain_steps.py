"""Keeps the balancing of traces only where the gain jumps."""

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.pointwise import added, divide, rescale, unit_range
from .._core.types import Floats, Integers, Volume
from .._core.voxel import NAN, clamp, near
from .balancing import BIAS, LOUDNESS, MISMATCH_I, NEXT_I, SIZE
from .screening import BIASED, GAIN_STEP

_SEAM_REACH, _SEAM_RATIO, _SEAM_PER_MISMATCH = 3, 1.16, 0.4
_LONE_RATIO, _LONE_PER_MISMATCH, _BIAS_SHARE = 1.4, 2.4, 0.2
_WORTH_TELLING, _USUAL_ROOT, _ROOT_RANGE = 1.35, 0.965, 0.045
_WINDOW = (0, 4.0, 4.0)  # deviations, on a map of the traces
_STEP_WEIGHT = 125.0  # a seam is near as far as 9 traces away
_GATE_GAIN = 1.3  # so that the gate is fully open at a step, and closes gently


@kernel
def note_steps(
    balanced: Volume, levels: Floats, notes: Integers, roots: Floats, steps: Floats
) -> None:
    own = np.where(levels[..., LOUDNESS, None] > 0, levels, NAN)
    size, mismatch = own[..., SIZE], np.fmax(own[..., MISMATCH_I:NEXT_I].max(2), 0)
    seam = _SEAM_RATIO + _SEAM_PER_MISMATCH * mismatch
    lone = _LONE_RATIO + _LONE_PER_MISMATCH * mismatch
    for di, dj in ((0, 1), (1, 0)):
        pairs = np.array(
            [
                (near(size, n * dj, n * di), near(size, di + n * dj, dj + n * di))
                if len(own) > 1
                else (near(size, 0, dj * min(n, 0)), near(size, 0, dj * (1 + max(n, 0))))
                for n in range(-_SEAM_REACH, _SEAM_REACH + 1)
            ]
        )
        is_seam = (pairs > seam * pairs[:, ::-1]).sum(0) >= 2 * _SEAM_REACH
        here = pairs[_SEAM_REACH]
        jumps = (is_seam | (here > lone * here[::-1])).any(0)
        steps[:] = np.maximum(steps, jumps) if di else jumps
        notes[..., GAIN_STEP] |= jumps & (here > _WORTH_TELLING * here[::-1]).any(0)
        other = near(own, di, dj)
        notes[..., BIASED] |= (
            abs(own - other)[..., BIAS] > _BIAS_SHARE * (own + other)[..., LOUDNESS]
        )
    roots[:] = np.sqrt(np.sqrt(np.sqrt(size)))


@kernel
def restore_sizes(
    balanced: Volume, roots: Floats, usual: Floats, density: Floats, *, gain: float
) -> None:
    gate = np.minimum(gain * density, 1)
    level = clamp(usual, _USUAL_ROOT - _ROOT_RANGE, _USUAL_ROOT + _ROOT_RANGE)
    size = (roots + gate * (usual - roots)) * (level + gate * (_USUAL_ROOT - level)) / usual
    for _ in range(3):
        size *= size
    balanced *= size[0, ..., None]


def keep_gain_near_steps(balanced: Volume, levels: Floats, notes: Integers) -> None:
    roots, steps = (device.empty((1, *balanced.shape[:2])) for _ in range(2))
    note_steps(balanced, levels, notes, roots, steps)
    weights = blur(rescale(roots, roots, gain=0.0, offset=1.0, fill=0.0), _WINDOW)
    is_near = unit_range(blur(steps, _WINDOW), gain=_STEP_WEIGHT, offset=0.0, gamma=1.0)
    usual, density = divide(blur(roots, _WINDOW), weights), added(blur(is_near, _WINDOW), steps)
    restore_sizes(balanced, roots, usual, density, gain=_GATE_GAIN)
