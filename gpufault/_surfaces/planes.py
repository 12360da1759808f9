"""The planes that best fit points: the reference of kernels/surfaces/planes.h."""

import numpy as np

CLEAR_LEAN = 0.07
"""The sine of the angle from upright, from which a fault has a side that it dips to."""
_GRAIN = 2.0**24


def settled(normal: np.ndarray) -> np.ndarray:
    """To one side, and rounded, so that every way of finding it gives the same bits."""
    return np.rint(normal * np.copysign(_GRAIN, normal @ [0.61, 0.73, 0.31])) / _GRAIN + 0.0


def principal_frame(points: np.ndarray) -> np.ndarray:
    """Axes as columns, the longest first."""
    centred = points - points.mean(0)
    return np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def normal_of(points: np.ndarray, is_section: bool = False) -> np.ndarray:
    first = int(is_section)
    return settled(np.pad(principal_frame(points[:, first:])[:, -1], (first, 0)))


def frame_around(normal: np.ndarray) -> np.ndarray:
    """Axes as rows: two in the plane, and the normal."""
    x, y, z = along = np.cross(normal, [1, 0, 0] if abs(normal[0]) < 0.5 else [0, 1, 0])
    along = along * (1 / np.sqrt(x * x + y * y + z * z))
    return np.array([along, np.cross(normal, along), normal])


def product(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """points @ matrix, with the compiled loops' bits."""
    return points[:, :1] * matrix[0] + points[:, 1:2] * matrix[1] + points[:, 2:] * matrix[2]


def dip_apart(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether planes with these normals clearly dip to opposite sides."""
    return bool(min(abs(a[2]), abs(b[2])) > CLEAR_LEAN and a[2] * b[2] * (a[:2] @ b[:2]) < 0)
