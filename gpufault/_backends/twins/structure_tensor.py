import numpy as np

from .voxel import DEGREES, TINY, Volume, angle_of, beside, clamp, or_else, or_zero

COHERENCE, FAULT, CHAOS, PLANARITY = range(4)


def gradient(u: Volume) -> list[Volume]:
    def derivative(before: Volume, after: Volume) -> Volume:
        return (u - u) + or_zero(or_else(0.5 * (after - before), or_else(after - u, u - before)))

    return [derivative(beside(u, *-axis), beside(u, *axis)) for axis in np.eye(3, dtype=int)]


def tensor_eigen(ii: Volume, jj: Volume, kk: Volume, ij: Volume, ik: Volume, jk: Volume) -> None:
    mean = (ii + jj + kk) * (1 / 3)
    unit = 1 / (mean + 1e-30)
    a, b, c, d, e, f = (x * unit for x in (ii - mean, jj - mean, kk - mean, ij, ik, jk))
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) * (1 / 6)) + 1e-10
    determinant = a * (b * c - f * f) - d * (d * c - e * f) + e * (d * f - b * e)
    r = clamp(0.5 * determinant / (spread * spread * spread), -1, 1)
    cosine = 0.8660254 + abs(r) * (0.1611 - 0.0271254 * abs(r))
    for _ in range(2):
        cosine -= (cosine * (4 * cosine * cosine - 3) - abs(r)) / (12 * cosine * cosine - 3)
    gap = np.sqrt(np.maximum(3 * (1 - cosine * cosine), 0))
    top = spread * np.where(r >= 0, 2 * cosine, cosine + gap)
    bottom = -spread * np.where(r >= 0, cosine + gap, 2 * cosine)

    a, b, c = a - top, b - top, c - top
    xx, yy, zz = b * c - f * f, a * c - e * e, a * b - d * d
    xy, xz, yz = e * f - d * c, d * f - e * b, d * e - a * f
    lateral = np.where(xx >= yy, [xx, xy, xz], [xy, yy, yz])
    x, y, z = np.where((zz >= xx) & (zz >= yy), [xz, yz, zz + 1e-18], lateral)
    length = np.sqrt(x * x + y * y + z * z) + 1e-30
    scale = 1 / np.where(z < 0, -length, length)
    ii[:] = mean * (1 + top)
    jj[:], kk[:] = (np.maximum(mean * share, 0) for share in (1 - top - bottom, 1 + bottom))
    ij[:], ik[:], jk[:] = x * scale, y * scale, z * scale


def eigenvalue_measure(first: Volume, b: Volume, c: Volume, measure: int) -> Volume:
    a = first + TINY
    if measure == CHAOS:
        return clamp(2 * b / (a + c) - 1, -1, 1)
    if measure == FAULT:
        return clamp(2 * b / (a + b) * (np.maximum(b - c, 0) / (b + c + 1e-30)), 0, 1)
    return clamp((a - b) / (a + b if measure == COHERENCE else a), 0, 1)


def plane_angles(i: Volume, j: Volume, k: Volume, faults: Volume, turn: Volume) -> list[Volume]:
    north, east, down = (row[0] * i + row[1] * j + row[2] * k for row in turn)
    dip = DEGREES * angle_of(np.sqrt(north * north + east * east), abs(down))
    bearing = DEGREES * angle_of(np.where(down < 0, east, -east), np.where(down < 0, north, -north))
    return [np.where(faults > 0, x, 0) for x in (dip, bearing + 360 * (bearing < 0))]
