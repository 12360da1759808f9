"""What `detect` shows its ants: the change along the layers, against its own background."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

from .._backends.base import Array, Backend
from .._conditioning.missing import masked, standardise
from .._core.checks import check_number, check_pair
from .._core.plan import Context, Stage, amplitude_stage
from .._core.windows import BroadWindow, blur
from .._diffusion import solver
from .._layers import slopes as layers

RIDGE_FLOOR = -0.3
"""How far the absence of a ridge counts against a patch; a full ridge counts 1."""
_LONGEST_STEP = 0.4
_FULLY_COHERENT = 0.33  # the share of the noise that survives diffusion


@dataclass(frozen=True)
class Scale:
    """How many traces and samples of the data make one of those that the defaults expect."""

    traces: float = 1.0
    samples: float = 1.0

    @classmethod
    def of(cls, scale: Any) -> "Scale":
        if isinstance(scale, Real):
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


_FOR_DETECTION = Strength(2.0, 0.12, 2.5)


class Denoised(NamedTuple):
    volume: Array
    """Standardised, and zero where missing."""
    slopes: layers.Slopes
    noise: Array
    """`layers.noise_ratio` beforehand, on the grid of `_surroundings`."""


def _surroundings(scale: Scale) -> BroadWindow:
    return scale.window(6.5, 6.5)


def _slopes(backend: Backend, u: Array, scale: Scale) -> layers.Slopes:
    return layers.find_slopes(backend, u, scale.window(7, 6))


def halo(scale: Scale) -> int:
    """The windows follow one another, so their reaches add like deviations, not like lengths."""
    return math.ceil(24 * scale.traces)


def denoise(
    context: Context, amplitude: Array, scale: Scale, strength: Strength = _FOR_DETECTION
) -> Denoised:
    """Diffusion along the layers, in proportion to the local noise.

    It has no fault factor, which would keep the noise too, and is explicit, so that a voxel
    depends on its surroundings alone.
    """
    backend, window = context.backend, _surroundings(scale)
    u = standardise(backend, amplitude, context.statistics)
    slopes = _slopes(backend, u, scale)
    noise = layers.noise_ratio(backend, u, slopes, window)
    gain = strength.per_noise * scale.traces**2
    factor = backend.run("unit_range", noise, gain, strength.least, 1.0)
    conductance = masked(backend, window.enlarge(backend, factor, u.shape), u)
    conductance = backend.run("cell_conductance", conductance)
    u = masked(backend, u, u, 0.0)
    time = strength.time * scale.traces**2
    steps = math.ceil(time / _LONGEST_STEP)
    for step in range(steps):
        u = solver.explicit_step(backend, u, solver.Operator(*slopes, conductance), time / steps)
        context.report(0.2 + 0.3 * step / steps)
    return Denoised(u, slopes, noise)


def live_part(context: Context, u: Array, amplitude: Array) -> Array:
    backend = context.backend
    return masked(backend, u, standardise(backend, amplitude, context.statistics))


def denoising_stage(scale: Scale) -> Stage:
    def compute(context: Context, amplitude: Array) -> Array:
        return live_part(context, denoise(context, amplitude, scale).volume, amplitude)

    return amplitude_stage("denoising", compute, volumes=6, halo=halo(scale), cost=0.6)


def layers_stage(scale: Scale) -> Stage:
    """The slopes, packed for the voting."""

    def compute(context: Context, amplitude: Array) -> Array:
        u = standardise(context.backend, amplitude, context.statistics)
        return context.backend.run("pack_slopes", *_slopes(context.backend, u, scale))

    return amplitude_stage("layers", compute, volumes=5, halo=halo(scale), cost=0.2)


def evidence_stage(scale: Scale) -> Stage:
    """Gives the evidence, and the result of `layers_stage` on the way."""

    def compute(context: Context, amplitude: Array) -> list[Array]:
        backend = context.backend
        u, slopes, noise = denoise(context, amplitude, scale)
        u = live_part(context, u, amplitude)
        near = scale.window(3, 3.4)
        energy = near.coarse_mean(backend, u, 2)
        # Weak layers are measured partly against their stronger neighbours above and below.
        wide = blur(backend, energy, (2, 2, 24 * scale.samples))
        energy = backend.run("weighted_sum", energy, 1.0, wide, 1.2)
        derivatives = layers.layer_derivatives(backend, u, slopes)
        del u
        packed = backend.run("pack_slopes", *slopes)
        del slopes
        mask = derivatives[0]
        derivatives = [blur(backend, d, (0, 0, 0.9 * scale.samples)) for d in derivatives]
        radius = round(7 * scale.samples)
        squares = layers.complex_squares(backend, derivatives, largest=False, radius=radius)
        del derivatives
        squares = blur(backend, squares, (0, 0, 1.1 * scale.samples))
        # Beside an edge or a gap diffusion leaves more noise, which would draw a line along it.
        margin = round(3 * scale.traces) - 1
        change = backend.run("relative_size", squares, mask, margin, energy, near.factor)
        del squares, mask
        live = standardise(backend, amplitude, context.statistics)
        return [_ridge(backend, change, live, noise, scale), packed]

    # The voting averages over small errors at a tile's edge, so a narrower halo will do.
    stage = amplitude_stage("evidence", compute, volumes=7.5, halo=math.ceil(16 * scale.traces))
    return replace(stage, outputs=("evidence", "layers"))


def _ridge(backend: Backend, change: Array, mask: Array, noise: Array, scale: Scale) -> Array:
    """(change - base) / spread, where, with b the local mean of the change,

    base   = b (white + (coherent - white) c) + 0.025 c
    spread = (b + 0.045 + 0.048 c) / 1.9

    c runs from 0 for white noise to 1 for noise that diffusion cannot remove. White noise is the
    same everywhere, so a ridge is judged against b. Coherent noise, as in field data, is partly
    faults itself, so more of the bar is absolute: broken layers pass it, and quiet ones do not.
    """
    window, unit = _surroundings(scale), 1 / scale.traces
    white, coherent = (1.47, 0.6) if change.shape[0] == 1 else (1.06, 0.92)
    b = window.coarse_mean(backend, change)
    surviving = backend.run("divide", backend.run("multiply", b, b), noise)
    c = backend.run("unit_range", surviving, 1 / _FULLY_COHERENT, 0.0, 1.0)
    base = backend.run("multiply", b, backend.run("rescale", c, c, coherent - white, white, 0.0))
    base = backend.run("weighted_sum", base, 1.0, c, 0.025 * unit)
    spread = backend.run("weighted_sum", b, 1.0, c, 0.048 * unit)
    spread = backend.run("rescale", spread, spread, 1 / 1.9, 0.045 / 1.9 * unit, 1.0)
    return backend.run("ridge", change, mask, base, spread, window.factor, RIDGE_FLOOR, 1.0)
