"""Separable windows: narrow ones on the volume, broad ones on a coarser grid of traces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._backends.base import Array, Backend


def gaussian_radius(sigma: float) -> int:
    return math.ceil(2.5 * sigma) if sigma > 0.25 else 0


@lru_cache(maxsize=64)
def gaussian_taps(sigma: float, radius: int | None = None) -> np.ndarray:
    radius = gaussian_radius(sigma) if radius is None else radius
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-3)) ** 2)
    return taps / taps.sum()


def convolve(backend: Backend, volume: Array, taps: np.ndarray, *axes: int) -> Array:
    """Apply the same taps along each axis in turn. Axes of length 1 are left alone."""
    for axis in axes:
        if len(taps) > 1 and volume.shape[axis] > 1:
            volume = backend.run("convolve", volume, backend.table(taps), len(taps) // 2, axis)
    return volume


def blur(backend: Backend, volume: Array, sigmas: Sequence[float]) -> Array:
    for axis, sigma in enumerate(sigmas):
        volume = convolve(backend, volume, gaussian_taps(sigma), axis)
    return volume


def box_mean(backend: Backend, volume: Array, lengths: Sequence[int]) -> Array:
    for axis, length in enumerate(lengths):
        volume = convolve(backend, volume, np.full(length, 1 / length), axis)
    return volume


@dataclass(frozen=True)
class BroadWindow:
    """A Gaussian window, with its standard deviations, applied on a coarse grid."""

    traces: float
    samples: float

    @property
    def factor(self) -> int:
        """Divides the alignment of tiles, so that all tiles see the same coarse grid."""
        return 4 if self.traces >= 3 else 2 if self.traces >= 1.5 else 1

    @property
    def _coarse_sigma(self) -> float:
        # Shrinking and enlarging smooth too, with a variance of a quarter of a coarse trace.
        return math.sqrt((self.traces / self.factor) ** 2 - (0.25 if self.factor > 1 else 0))

    @property
    def reach(self) -> int:
        """Traces that a result depends on, to each side."""
        return self.factor * (gaussian_radius(self._coarse_sigma) + 2)

    def empty(self, backend: Backend, shape: tuple[int, ...]) -> Array:
        return backend.empty((-(-shape[0] // self.factor), -(-shape[1] // self.factor), shape[2]))

    def blur(self, backend: Backend, coarse: Array) -> Array:
        return blur(backend, coarse, (self._coarse_sigma, self._coarse_sigma, self.samples))

    def coarse_mean(self, backend: Backend, volume: Array, power: int = 1) -> Array:
        """The local mean of the live samples, or of their squares."""
        sums = []
        for exponent in (power, 0):
            coarse = self.empty(backend, volume.shape)
            backend.run("shrink", coarse, volume, *volume.shape[:2], self.factor, exponent)
            sums.append(self.blur(backend, coarse))
        return backend.run("divide", *sums)

    def enlarge(self, backend: Backend, coarse: Array, shape: tuple[int, ...]) -> Array:
        fine = backend.empty(shape)
        backend.run("enlarge", fine, coarse, self.factor)
        return fine
