"""The refiner: a small U-Net that turns the amplitude and the evidence into what the ants see."""

import math

from .._core import device
from .._core.backend import map_arrays
from .._core.filters import blur
from .._core.plan import INPUT, Context, Stage
from .._core.pointwise import rescale, square_root
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._diffusion.denoising import Scale
from .architecture import LAST, LAYERS, Kind
from .network import (
    INPUT_ZERO,
    Blend,
    Coarse,
    Features,
    Strides,
    blend_logits,
    convolve_features,
    double_features,
    fold_inputs,
    halve_features,
)
from .weights import Layers

_GAIN_WINDOW = BroadWindow(7.0, 9.0)
COARSEST = 8  # voxels to one feature
_FINE_SCALE = 1.75  # from here on the network takes every second voxel, or fewer
_HALO = 24  # traces; it reaches 53, but the last 30 count for little


def _logits(x: Features, network: Layers) -> Features:
    waiting: list[Features] = []
    for name, kind, _ in LAYERS:
        layer = map_arrays(lambda array: device.table(array, array.dtype), network[name])
        if kind is Kind.HALVING:
            waiting.append(x)
            y = Features.filled(
                layer.outputs, (-(-x.planes // 2), x.rows // 2, x.depth // 2), x.rim
            )
            halve_features(x, y, layer)
        elif kind is Kind.DOUBLING:
            double_features(x, y := waiting.pop(), layer)
        else:
            y = Features.filled(layer.outputs * (2 if layer.is_wide else 1), x.shape, x.rim)
            convolve_features(x, y, layer)
        x = y
    return x


def local_rms(amplitude: Volume, scale: Scale) -> Coarse:
    """The amplitude goes in under this gain, so that weak layers count as much as strong ones."""
    window = scale.window(_GAIN_WINDOW.traces, _GAIN_WINDOW.samples)
    rms = square_root(window.coarse_mean(amplitude, 2))
    return Coarse(rescale(rms, rms, gain=1.0, offset=1e-4, fill=1.0), window.factor)


def refined(
    amplitude: Volume, evidence: Volume, scale: Scale, blend: Blend, network: Layers
) -> Volume:
    is_section = amplitude.shape[0] == 1
    strides = Strides(*(round(s) if s >= _FINE_SCALE else 1 for s in (scale.traces, scale.samples)))
    steps = (strides.traces, *strides)
    halves = [-(-n // (step * COARSEST)) * COARSEST // 2 for n, step in zip(amplitude.shape, steps)]
    sigmas = [0.4 * step * (step > 1) for step in steps]
    cells = (1, *halves[1:]) if is_section else tuple(halves)
    inputs = Features.filled(8 if is_section else 16, cells, int(not is_section), INPUT_ZERO)
    rms = local_rms(amplitude, scale)
    fold_inputs(blur(amplitude, sigmas), blur(evidence, sigmas), rms, inputs, strides)
    return blend_logits(evidence, _logits(inputs, network), strides, blend)


def refiner_stage(scale: Scale, blend: Blend, network: Layers) -> Stage:
    def compute(context: Context, amplitude: Volume, evidence: Volume) -> Volume:
        return refined(amplitude, evidence, scale, blend, network)

    halo = math.ceil(_HALO * scale.traces)
    volumes = 6 if network[LAST.name].taps > 9 else 10  # a section's network has more channels
    return Stage(
        "refiner", compute, (INPUT, "evidence"), ("refined",), volumes, halo, cost=0.5, revision=4
    )
