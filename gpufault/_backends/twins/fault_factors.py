import numpy as np

from .voxel import Volume, f32, or_zero

EXPONENTIAL, RATIONAL, TUKEY, SHARP = range(4)


def edge_stopping(squares: Volume, gain: f32, function: int) -> Volume:
    x = gain * np.maximum(or_zero(squares), 0)
    if function == EXPONENTIAL:
        return np.exp(-x)
    if function == TUKEY:
        return np.maximum(1 - x, 0) ** 2
    return 1 / (1 + (x * x * x if function == SHARP else x))


def tensor_continuity(*parts: Volume) -> Volume:
    s, t = parts[:6], parts[6:]
    diagonal = s[0] * t[0] + s[1] * t[1] + s[2] * t[2]
    mixed = s[3] * t[3] + s[4] * t[4] + s[5] * t[5]
    return (diagonal + 2 * mixed + 1e-20) / ((s[0] + s[1] + s[2]) * (t[0] + t[1] + t[2]) + 1e-20)
