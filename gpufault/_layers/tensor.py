"""The structure tensor of a volume, its eigenvalues and its normal."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import blur, convolve_product, filtered, gaussian_radius, gaussian_taps
from .._core.kernel import kernel
from .._core.pointwise import divide, masked, multiply, rescale
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._core.voxel import TINY, beside, clamp, or_else, or_zero

MEASURES = ("coherence", "fault", "chaos", "planarity")  # as in kernels/layers/tensor.cu
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class Vector(NamedTuple):
    i: Volume
    j: Volume
    k: Volume


class Tensor(NamedTuple):
    ii: Volume
    jj: Volume
    kk: Volume
    ij: Volume
    ik: Volume
    jk: Volume


@kernel
def central_gradient(u: Volume) -> Vector:
    def derivative(before: Volume, after: Volume) -> Volume:
        return (u - u) + or_zero(or_else(0.5 * (after - before), or_else(after - u, u - before)))

    return Vector(*(derivative(beside(u, *-a), beside(u, *a)) for a in np.eye(3, dtype=int)))


@kernel
def tensor_eigen(t: Tensor) -> None:
    ii, jj, kk, ij, ik, jk = t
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


@kernel
def eigenvalue_measure(first: Volume, second: Volume, third: Volume, *, measure: int) -> Volume:
    a, b, c = first + TINY, second, third
    if MEASURES[measure] == "chaos":
        return clamp(2 * b / (a + c) - 1, -1, 1)
    if MEASURES[measure] == "fault":
        return clamp(2 * b / (a + b) * (np.maximum(b - c, 0) / (b + c + 1e-30)), 0, 1)
    return clamp((a - b) / (a + b if MEASURES[measure] == "coherence" else a), 0, 1)


def live_blur(volume: Volume, sigma: float) -> Volume:
    """A blur that averages live samples only, and leaves missing ones missing."""
    weights = rescale(volume, volume, gain=0.0, offset=1.0, fill=0.0)
    sums = (blur(x, (sigma,) * 3) for x in (volume, weights))
    return masked(divide(*sums), volume)


def smooth_gradient(volume: Volume, sigma: float, has_gaps: bool = True) -> Vector:
    volume = live_blur(volume, sigma) if has_gaps else blur(volume, (sigma,) * 3)
    return central_gradient(volume)


def outer_products(gradient: Vector, sigma: float) -> Tensor:
    taps = gaussian_taps(sigma)
    down = partial(convolve_product, taps=device.table(taps), radius=len(taps) // 2)
    return Tensor(*(filtered(down(gradient[a], gradient[b]), taps, 1, 0) for a, b in _PAIRS))


def structure_tensor(
    volume: Volume, gradient_sigma: float, window_sigma: float, has_gaps: bool = True
) -> Tensor:
    return outer_products(smooth_gradient(volume, gradient_sigma, has_gaps), window_sigma)


def tensor_reach(gradient_sigma: float, window_sigma: float) -> int:
    return gaussian_radius(gradient_sigma) + 1 + gaussian_radius(window_sigma)


def normal_of(tensor: Tensor) -> Vector:
    """The unit eigenvector of the largest eigenvalue, in the tensor's own memory."""
    tensor_eigen(tensor)
    return Vector(*tensor[3:])


def tensor_measure(tensor: Tensor, measure: str) -> Volume:
    """It overwrites the tensor."""
    tensor_eigen(tensor)
    return eigenvalue_measure(tensor.ii, tensor.jj, tensor.kk, measure=MEASURES.index(measure))


def coarse_normal(volume: Volume, window: BroadWindow) -> Vector:
    """The normal of the layers from the amplitude's gradient, on the window's coarse grid."""
    gradient = central_gradient(volume)
    products = (multiply(gradient[a], gradient[b]) for a, b in _PAIRS)
    return normal_of(Tensor(*map(window.coarse_mean, products)))
