"""Smooths the step in phase or polarity where two surveys were merged."""

from itertools import product

import numpy as np

from .._core import device
from .._core.filters import filtered, hilbert_taps
from .._core.kernel import kernel
from .._core.pointwise import masked
from .._core.types import Floats, Integers, Volume
from .._core.voxel import TINY, angle_of, beside, f32, or_zero
from .balancing import NEXT_I
from .findings import counted
from .screening import SEAM

_LAGS, _RAMP, _SIDE, _FEWEST = 15, 12, 2, 4
_STANDS_OUT, _LEAST_MISMATCH, _LEAST_STEP, _AS_ALIKE, _FAIRLY_ALIKE = 1.3, 0.3, 0.7, 0.88, 0.5
_LOWEST_STEP, _BETTER = -2.6, 0.01


def _likeness(a: Floats, b: Floats, hilbert: Floats) -> tuple[Floats, ...]:
    """Of rows of samples: the size and the angle of c, and the best correlation by a shift."""

    def correlation(x: Floats, y: Floats, lag: int) -> Floats:
        products = or_zero(x * beside(y[None], dk=lag)[0])
        return products.cumsum(1)[:, -1]

    unit = 1 / (np.sqrt(correlation(a, a, 0) * correlation(b, b, 0)) + TINY)
    r = np.array([unit * correlation(a, b, lag) for lag in range(-_LAGS, _LAGS + 1)])
    real, imaginary = r[_LAGS], (hilbert[:, None] * r).cumsum(0)[-1]
    return np.sqrt(real * real + imaginary * imaginary), angle_of(imaginary, real), r.max(0)


@kernel
def find_phase_steps(u: Volume, levels: Floats, hilbert: Floats, steps: Floats) -> None:
    steps[:] = 0
    for axis, (di, dj) in enumerate(((1, 0), (0, 1))):
        before, own, after = (
            beside(levels, d * di, d * dj)[..., NEXT_I + axis] for d in (-1, 0, 1)
        )
        bar = np.maximum(f32(_STANDS_OUT) * np.maximum(before, after), _LEAST_MISMATCH)
        i, j = np.nonzero((np.minimum(before, after) >= 0) & (own > bar))
        traces = [u[i + d * di, j + d * dj] for d in range(-1, 3)]
        first, (size, step, shifted), last = (
            _likeness(traces[n], traces[n + 1], hilbert) for n in range(3)
        )
        step = step - (0.5 * first[1] + 0.5 * last[1])
        step = step + np.where(step < _LOWEST_STEP, 2 * f32(np.pi), f32(0))
        bar = np.maximum(f32(_AS_ALIKE) * (0.5 * first[0] + 0.5 * last[0]), _FAIRLY_ALIKE)
        steps[i, j, axis] = np.where(
            (abs(step) > _LEAST_STEP) & (size > bar) & (size > shifted + _BETTER), step, 0
        )


@kernel
def join_phase_steps(steps: Floats, joined: Floats, notes: Integers) -> None:
    around, along, total = np.zeros((3, *steps.shape), f32)
    for di, dj in product(range(-_SIDE, _SIDE + 1), repeat=2):
        both = or_zero(beside(steps, di, dj))
        around += (both != 0).sum(2, keepdims=True)
        both = both * [di == 0, dj == 0]
        along, total = along + (both != 0), total + both
    is_seam = (along > _SIDE) | ((steps != 0) & ((len(steps) == 1) | (around >= _FEWEST)))
    joined[:] = np.where(is_seam, total / along, 0)
    notes[..., SEAM] |= is_seam.any(2)


@kernel
def spread_phase_steps(steps: Floats, turns: Floats) -> None:
    t = np.zeros(steps.shape[:2], f32)
    for away, side, axis in product(reversed(range(_RAMP)), (0.5, -0.5), (1, 0)):
        d = -away - 1 if side > 0 else away
        step = or_zero(beside(steps, d * (1 - axis), d * axis))[..., axis]
        t = np.where(step != 0, side * step * (1 - f32(away + 0.5) / _RAMP), t)
    s = t * t
    turns[..., 0] = 1 + s * (-0.5 + s * (f32(1) / 24 - s / 720))
    turns[..., 1] = t * (1 + s * (f32(-1) / 6 + s * (f32(1) / 120 - s / 5040)))


@kernel
def turn_phase(u: Volume, quadrature: Volume, turns: Floats) -> None:
    u[:] = turns[..., :1] * u + turns[..., 1:] * or_zero(quadrature)


def smooth_seams(u: Volume, levels: Floats, notes: Integers) -> None:
    if u.shape[2] <= 2 * _LAGS:  # a shift would lose too much of such a trace to be judged fairly
        return
    steps, joined = (device.empty((*u.shape[:2], 2)) for _ in range(2))
    find_phase_steps(u, levels, device.table(hilbert_taps(_LAGS)), steps)
    join_phase_steps(steps, joined, notes)
    if counted(notes)[SEAM]:
        spread_phase_steps(joined, turns := steps)
        turn_phase(u, filtered(masked(u, u, 0.0), hilbert_taps(_LAGS), 2), turns)
