import numpy as np

from .voxel import Volume, is_inside, near, or_zero

_AXES = np.eye(3, dtype=int)


def suppress_nonmaxima(volume: Volume, guide: Volume, radius: int) -> Volume:
    x = or_zero(volume)
    most, kept = np.zeros_like(x), np.zeros_like(x)
    for axis in _AXES:
        line = [near(guide, *(d * axis)) for d in range(-2, 3)]
        variation = sum(abs(line[d + 1] - line[d]) for d in range(4))
        is_peak = x > 0
        for d in range(1, radius + 1):
            for step, wins_tie in ((-d * axis, np.greater), (d * axis, np.greater_equal)):
                other = near(x, *step)
                is_higher = (x > other) | ((x == other) & wins_tie(guide, near(guide, *step)))
                is_peak &= is_higher | ~is_inside(x.shape, *step)
        is_peak &= is_inside(x.shape, *axis) & is_inside(x.shape, *-axis)
        kept = np.where(variation > most, x * is_peak, kept)
        most = np.maximum(most, variation)
    return kept


def thin_rows(mask: Volume, amplitude: Volume, reach: int) -> Volume:
    inside = mask > 0.5
    kept, narrowest = np.zeros_like(inside), np.full(mask.shape, np.inf)
    for axis in _AXES[int(mask.shape[0] == 1) : 2]:
        own = sum(or_zero(abs(amplitude - near(amplitude, *(d * axis)))) for d in (-1, 1))
        width, is_best = inside.astype(int), inside.copy()
        for side, beats in ((-1, np.greater_equal), (1, np.greater)):
            joined = inside.copy()
            for step in np.outer(side * np.arange(1, reach + 1), axis):
                joined &= near(inside, *step) & is_inside(mask.shape, *step)
                width += joined
                is_best &= ~(joined & beats(near(np.asarray(own), *step), own))
        kept = np.where(width < narrowest, is_best, kept)
        narrowest = np.minimum(narrowest, width)
    return kept
