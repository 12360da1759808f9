"""Broad windows, which are cheap on a coarse grid of traces."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from . import device
from .filters import filtered, gaussian_radius, gaussian_taps
from .kernel import kernel
from .pointwise import divide
from .types import Volume
from .voxel import f32, or_zero


def to_coarse(coarse: Volume, fine: Volume, factor: int) -> None:
    """Fill `coarse` with the means of blocks of `factor` x `factor` traces."""
    coarse[:] = 0
    counts = np.zeros((*coarse.shape[:2], 1), f32)
    for i, j in np.ndindex(factor, factor):
        part = fine[i::factor, j::factor]
        coarse[: part.shape[0], : part.shape[1]] += part
        counts[: part.shape[0], : part.shape[1]] += 1
    coarse *= 1 / np.maximum(counts, 1)


def from_coarse(coarse: Volume, factor: int, shape: tuple[int, ...]) -> Volume:
    for axis in (1, 0):
        at = np.maximum((np.arange(shape[axis], dtype=f32) + 0.5) * f32(1 / factor) - 0.5, 0)
        whole = at.astype(np.intp)
        part = (at - whole.astype(f32)).reshape((-1,) + (1,) * (2 - axis))
        before, after = (coarse.take(whole + n, axis, mode="clip") for n in (0, 1))
        coarse = before * (1 - part) + after * part
    return coarse


@kernel
def shrink(
    coarse: Volume, live: Volume, fine: Volume, *, fine_i: int, fine_j: int, factor: int, power: int
) -> None:
    to_coarse(coarse, or_zero(fine**power), factor)
    to_coarse(live, (~np.isnan(fine)).astype(f32), factor)


@kernel
def enlarge(fine: Volume, coarse: Volume, *, factor: int) -> None:
    fine[:] = from_coarse(coarse, factor, fine.shape)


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

    def empty(self, shape: tuple[int, ...]) -> Volume:
        return device.empty((-(-shape[0] // self.factor), -(-shape[1] // self.factor), shape[2]))

    def blurred_pair(
        self, shape: tuple[int, ...], fill: Callable[[Volume, Volume], None]
    ) -> tuple[Volume, Volume]:
        """The two coarse volumes that `fill` makes, blurred together."""
        ni, nj = (-(-length // self.factor) for length in shape[:2])
        both = device.empty((2 * ni, nj, shape[2]))
        fill(both[:ni], both[ni:])
        for axis, sigma in enumerate((self._coarse_sigma, self._coarse_sigma, self.samples)):
            both = filtered(both, gaussian_taps(sigma), axis, parts=2)
        return both[:ni], both[ni:]

    def coarse_mean(self, volume: Volume, power: int = 1) -> Volume:
        """The local mean of the live samples, or of their squares."""

        def fill(sums: Volume, live: Volume) -> None:
            ni, nj, _ = volume.shape
            shrink(sums, live, volume, fine_i=ni, fine_j=nj, factor=self.factor, power=power)

        return divide(*self.blurred_pair(volume.shape, fill))

    def enlarge(self, coarse: Volume, shape: tuple[int, ...]) -> Volume:
        fine = device.empty(shape)
        enlarge(fine, coarse, factor=self.factor)
        return fine
