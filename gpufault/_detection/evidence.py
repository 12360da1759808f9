"""What `detect` shows its ants: the change along the layers, against its own background.

These stages read amplitudes of about unit deviation, with NaN where missing, as the repair gives.
"""

import math
from collections.abc import Sequence

from .._core.filters import blur
from .._core.plan import INPUT, Context, Stage
from .._core.pointwise import divide, masked, multiply, rescale, unit_range, weighted_sum
from .._core.types import Volume
from .._diffusion.denoising import Scale, Strength, broad_slopes, denoise, surroundings
from .._layers.derivatives import (
    complex_squares,
    edge_derivatives,
    layer_derivatives,
    relative_size,
    without_corners,
)
from .._ridges.contrast import ridge_height
from .patches import pack_slopes

RIDGE_FLOOR = -0.3
"""How far the absence of a ridge counts against a patch; a full ridge counts 1."""
_FULLY_COHERENT = 0.33  # the share of the noise that survives diffusion
_EDGE_DAMPING = 0.1
_FOR_DETECTION = Strength(2.0, 0.12, 2.5)


def halo(scale: Scale) -> int:
    """The windows follow one another, so their reaches add like deviations, not like lengths."""
    return math.ceil(24 * scale.traces)


def denoising_stage(scale: Scale) -> Stage:
    def compute(context: Context, amplitude: Volume) -> Volume:
        return masked(denoise(amplitude, scale, _FOR_DETECTION, context.report).volume, amplitude)

    return Stage("denoising", compute, (INPUT,), ("denoising",), 6, halo(scale), cost=0.6)


def layers_stage(scale: Scale) -> Stage:
    """The slopes, packed for the voting."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        return pack_slopes(broad_slopes(amplitude, scale))

    return Stage("layers", compute, (INPUT,), ("layers",), 5, halo(scale), cost=0.2)


def evidence_stage(scale: Scale, *, for_refiner: bool, is_section: bool = False) -> Stage:
    """Gives the evidence, and the result of `layers_stage` on the way."""

    def compute(context: Context, amplitude: Volume) -> list[Volume]:
        u, slopes, noise = denoise(amplitude, scale, _FOR_DETECTION, context.report)
        u = without_corners(u, amplitude)
        near = scale.window(3, 3.4)
        energy = near.coarse_mean(u, 2)
        # Weak layers are measured partly against their stronger neighbours above and below.
        wide = blur(energy, (2, 2, 24 * scale.samples))
        energy = weighted_sum(energy, wide, a_weight=1.0, b_weight=1.2)
        derivatives: Sequence[Volume] = layer_derivatives(u, slopes)
        # Damping hides faults along with the edge's noise. A volume's refiner tells them apart.
        damping = 0.0 if for_refiner and u.shape[0] > 1 else _EDGE_DAMPING
        edge_derivatives(u, slopes, derivatives[0], derivatives[1], damping=damping)
        del u
        packed = pack_slopes(slopes)
        del slopes
        mask = derivatives[0]
        derivatives = [blur(d, (0, 0, 0.9 * scale.samples)) for d in derivatives]
        radius = round(7 * scale.samples)
        squares = complex_squares(derivatives, largest=False, radius=radius)
        del derivatives
        squares = blur(squares, (0, 0, 1.1 * scale.samples))
        change = relative_size(squares, mask, energy, factor=near.factor)
        del squares, mask
        return [_ridge(change, amplitude, noise, scale), packed]

    # The voting averages over small errors at a tile's edge, so a narrower halo will do.
    halo = math.ceil(16 * scale.traces)
    # The coarse grids take more of a section, and where they are finer.
    volumes = 7.25 + 0.5 * is_section + 0.55 * (scale.traces < 1)
    return Stage("evidence", compute, (INPUT,), ("evidence", "layers"), volumes, halo)


def _ridge(change: Volume, mask: Volume, noise: Volume, scale: Scale) -> Volume:
    """(change - base) / spread, where, with b the local mean of the change,

    base   = b (white + (coherent - white) c) + 0.025 c
    spread = (b + 0.045 + 0.048 c) / 1.9

    c runs from 0 for white noise to 1 for noise that diffusion cannot remove. White noise is the
    same everywhere, so a ridge is judged against b. Coherent noise, as in field data, is partly
    faults itself, so more of the bar is absolute: broken layers pass it, and quiet ones do not.
    """
    window, unit = surroundings(scale), 1 / scale.traces
    white, coherent = (1.47, 0.6) if change.shape[0] == 1 else (1.06, 0.92)
    b = window.coarse_mean(change)
    surviving = divide(multiply(b, b), noise)
    c = unit_range(surviving, gain=1 / _FULLY_COHERENT, offset=0.0, gamma=1.0)
    base = multiply(b, rescale(c, c, gain=coherent - white, offset=white, fill=0.0))
    base = weighted_sum(base, c, a_weight=1.0, b_weight=0.025 * unit)
    spread = weighted_sum(b, c, a_weight=1.0, b_weight=0.048 * unit)
    spread = rescale(spread, spread, gain=1 / 1.9, offset=0.045 / 1.9 * unit, fill=1.0)
    return ridge_height(change, mask, base, spread, factor=window.factor, low=RIDGE_FLOOR, high=1.0)
