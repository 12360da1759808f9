"""The short diffusion that `detect` and the classifier begin with."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.checks import check_number, check_pair
from .._core.pointwise import masked, unit_range
from .._core.resample import BroadWindow
from .._core.types import Report, Volume
from .._layers.derivatives import noise_ratio
from .._layers.slopes import Slopes, find_slopes
from .stencil import Stencil, cell_conductance, diffusion_apply

_LONGEST_STEP = 0.4


@dataclass(frozen=True)
class Scale:
    """How many traces and samples of the data make one of those that the defaults expect."""

    traces: float = 1.0
    samples: float = 1.0

    @classmethod
    def of(cls, scale: float | tuple[float, float]) -> "Scale":
        if isinstance(scale, int | float | np.number):
            check_number("scale", scale, 0.5, 4)
            return cls(float(scale), float(scale))
        check_pair("scale", scale, 0.5, 4)
        return cls(*map(float, scale))

    @property
    def mean(self) -> float:
        return math.sqrt(self.traces * self.samples)

    def window(self, traces: float, samples: float) -> BroadWindow:
        return BroadWindow(traces * self.traces, samples * self.samples)


class Strength(NamedTuple):
    """Diffusion for `time`, with a conductance of least + per_noise x the noise ratio, up to 1."""

    time: float
    least: float
    per_noise: float


class Denoised(NamedTuple):
    volume: Volume
    """Standardised, and zero where missing."""
    slopes: Slopes
    noise: Volume
    """`layers.noise_ratio` beforehand, on the grid of `surroundings`."""


def surroundings(scale: Scale) -> BroadWindow:
    return scale.window(6.5, 6.5)


def broad_slopes(u: Volume, scale: Scale) -> Slopes:
    return find_slopes(u, scale.window(7, 6))


def denoise(u: Volume, scale: Scale, strength: Strength, report: Report) -> Denoised:
    """Diffusion of standardised amplitudes along the layers, in proportion to the local noise.

    It has no fault factor, which would keep the noise too, and is explicit, so that a voxel
    depends on its surroundings alone.
    """
    window = surroundings(scale)
    slopes = broad_slopes(u, scale)
    noise = noise_ratio(u, slopes, window)
    gain = strength.per_noise * scale.traces**2
    factor = unit_range(noise, gain=gain, offset=strength.least, gamma=1.0)
    conductance = masked(window.enlarge(factor, u.shape), u)
    conductance = cell_conductance(conductance)
    u = masked(u, u, 0.0)
    time = strength.time * scale.traces**2
    steps = math.ceil(time / _LONGEST_STEP)
    for step in range(steps):
        u = diffusion_apply(u, Stencil(slopes, conductance), step=-time / steps)
        report(0.2 + 0.3 * step / steps)
    return Denoised(u, slopes, noise)
