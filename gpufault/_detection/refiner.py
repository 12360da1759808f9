"""The refiner: a small U-Net that turns the amplitude and the evidence into what the ants see."""

import math
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._conditioning.missing import standardised
from .._core import device
from .._core.filters import blur
from .._core.plan import INPUT, Context, Stage, amplitude_stage
from .._core.pointwise import divide, rescale, square_root, weighted_sum
from .._core.resample import BroadWindow
from .._core.types import Floats, Volume
from .._diffusion.denoising import Scale
from .network import (
    GROUP,
    Features,
    Layer,
    Strides,
    convolve_features,
    double_features,
    fold_input,
    halve_features,
    unfold_odds,
)

_GAIN_WINDOW = BroadWindow(7.0, 9.0)
LARGEST_INPUT = 3.9
EVIDENCE_GAIN = 2.0
_COARSEST = 8  # voxels to one feature
_FINE_SCALE = 1.75  # from here on the network takes every second voxel, or fewer
_HALO = 24  # traces; it reaches 45, but the last 20 count for little


class Blend(NamedTuple):
    """What the ants see is network sqrt(p) + evidence e + offset."""

    network: float
    evidence: float
    offset: float


def refiner_amplitude(context: Context, amplitude: Volume, scale: Scale) -> Volume:
    """Under a local gain, so that weak layers count as much as strong ones."""
    window = scale.window(_GAIN_WINDOW.traces, _GAIN_WINDOW.samples)
    u = standardised(amplitude, context.statistics)
    rms = square_root(window.coarse_mean(u, 2))
    return divide(u, window.enlarge(rescale(rms, rms, gain=1.0, offset=1e-4, fill=1.0), u.shape))


def weights_file(dimensions: int) -> Path:
    return Path(__file__).with_name(f"refiner_{dimensions}d.npz")


@cache
def _weights(dimensions: int) -> dict[str, tuple[Floats, Floats]]:
    """Each layer's weights and bias, in the order that the kernels read them."""
    layers = {}
    with np.load(weights_file(dimensions)) as file:
        for name in {key.split(".")[0] for key in file}:
            weights, bias = (
                file[f"{name}.{part}"].astype(np.float32) for part in ("weights", "bias")
            )
            spare = (0, -len(bias) % GROUP)
            weights = np.pad(weights, ((0, 0), (0, 0), spare)).reshape(
                *weights.shape[:2], -1, GROUP
            )
            layers[name] = np.ascontiguousarray(weights.transpose(2, 0, 1, 3)), np.pad(bias, spare)
    return layers


class _UNet:
    """training/network.py is the same in PyTorch."""

    def __init__(self, is_section: bool) -> None:
        self._is_section = is_section

    def odds(self, inputs: list[Features]) -> Features:
        """It empties the list, so that the input is freed once it is used."""
        fine = self._convolved(inputs.pop(), "fine0")
        middle = self._convolved(self._halved(fine, "down0"), "middle0")
        coarse = self._convolved(self._halved(middle, "down1"), "coarse0", "coarse1", "coarse2")
        double_features(coarse, middle, self._layer("up1"))
        middle = self._convolved(middle, "middle1", "middle2")
        double_features(middle, fine, self._layer("up0"))
        del middle
        fine = self._convolved(fine, "fine1")
        return self._convolved(fine, "odds", floor=-1e30)

    def _layer(self, name: str) -> Layer:
        weights, bias = _weights(3 - self._is_section)[name]
        _, inputs, taps, _ = weights.shape
        return Layer(device.table(weights), device.table(bias), inputs, taps, len(bias))

    def _convolved(self, x: Features, *names: str, floor: float = 0.0) -> Features:
        for layer in map(self._layer, names):
            y = Features.zeros(layer.outputs, x[2:])
            convolve_features(x, y, layer, floor=floor)
            x = y
        return x

    def _halved(self, x: Features, name: str) -> Features:
        layer = self._layer(name)
        y = Features.zeros(layer.outputs, (-(-x.planes // 2), x.rows // 2, x.depth // 2))
        halve_features(x, y, layer)
        return y


def root_probability(context: Context, amplitude: Volume, evidence: Volume, scale: Scale) -> Volume:
    """The square root of the network's probability of a fault."""
    is_section = amplitude.shape[0] == 1
    strides = Strides(*(round(s) if s >= _FINE_SCALE else 1 for s in (scale.traces, scale.samples)))
    steps = (strides.traces, *strides)
    halves = [
        -(-n // (step * _COARSEST)) * _COARSEST // 2 for n, step in zip(amplitude.shape, steps)
    ]
    corners, sigmas = 4 if is_section else 8, [0.4 * step * (step > 1) for step in steps]
    inputs = [Features.zeros(2 * corners, (1 if is_section else halves[0], *halves[1:]))]
    fold = partial(fold_input, y=inputs[0], strides=strides, limit=LARGEST_INPUT)
    fold(blur(refiner_amplitude(context, amplitude, scale), sigmas), first=0, gain=1.0)
    fold(blur(evidence, sigmas), first=corners, gain=EVIDENCE_GAIN)
    del fold
    return unfold_odds(evidence, _UNet(is_section).odds(inputs), strides)


def refiner_stage(scale: Scale, blend: Blend) -> Stage:
    def compute(context: Context, amplitude: Volume, evidence: Volume) -> Volume:
        roots = root_probability(context, amplitude, evidence, scale)
        seen = weighted_sum(roots, evidence, a_weight=blend.network, b_weight=blend.evidence)
        return rescale(seen, seen, gain=1.0, offset=blend.offset, fill=math.nan)

    stage = amplitude_stage("refiner", compute, volumes=6, halo=math.ceil(_HALO * scale.traces))
    return replace(stage, inputs=(INPUT, "evidence"), outputs=("refined",))
