import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .voxel import Volume, or_zero


def convolve(volume: Volume, taps: Volume, radius: int, axis: int) -> Volume:
    widths = [(radius, radius) if a == axis else (0, 0) for a in range(3)]
    windows = sliding_window_view(np.pad(or_zero(volume), widths, "edge"), 2 * radius + 1, axis)
    result, term = np.zeros_like(volume), np.empty_like(volume)
    for t in range(2 * radius + 1):
        result += np.multiply(windows[..., t], taps[t], out=term)
    return result


def convolve_product(a: Volume, b: Volume, taps: Volume, radius: int) -> Volume:
    return convolve(a * b, taps, radius, 2)
