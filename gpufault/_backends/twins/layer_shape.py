import numpy as np

from .voxel import DEGREES, Volume, angle_of, or_zero

STEEPEST, ALONG_INLINES, ALONG_CROSSLINES, AZIMUTH = range(4)


def curvature(
    p: Volume, q: Volume, p_i: Volume, p_j: Volume, q_i: Volume, q_j: Volume, kind: int
) -> Volume:
    a, b, c, w = or_zero(p_i), or_zero(q_j), or_zero(0.5 * (p_j + q_i)), 1 + p * p + q * q
    gaussian = (a * b - c * c) / (w * w)
    mean = (a * (1 + q * q) + b * (1 + p * p) - 2 * c * p * q) / (2 * w * np.sqrt(w))
    gap = np.sqrt(np.maximum(mean * mean - gaussian, 0))
    return (mean, gaussian, mean + gap, mean - gap)[kind]


def layer_dip(p: Volume, q: Volume, kind: int) -> Volume:
    if kind == AZIMUTH:
        angle = DEGREES * angle_of(q, p)
        return np.where(angle < 0, angle + 360, angle)
    return DEGREES * angle_of((np.sqrt(p * p + q * q), p, q)[kind], np.ones_like(p))


def split_gradient(x: Volume, y: Volume, z: Volume, p: Volume, q: Volume) -> list[Volume]:
    normal = (z - p * x - q * y) / np.sqrt(1 + p * p + q * q)
    return [normal, np.fmax(x * x + y * y + z * z - normal * normal, 0)]
