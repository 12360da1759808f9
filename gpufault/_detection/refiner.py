"""The refiner: a small U-Net that turns the amplitude and the evidence into what the ants see."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.plan import INPUT, Context, Stage
from .._core.pointwise import rescale, square_root
from .._core.resample import BroadWindow
from .._core.types import Floats, Volume
from .._diffusion.denoising import Scale
from .network import (
    GROUP,
    Blend,
    Coarse,
    Features,
    Layer,
    Strides,
    blend_odds,
    convolve_features,
    double_features,
    fold_inputs,
    halve_features,
)

_GAIN_WINDOW = BroadWindow(7.0, 9.0)
_FINE_CHANNELS = 16
_COARSEST = 8  # voxels to one feature
_FINE_SCALE = 1.75  # from here on the network takes every second voxel, or fewer
_HALO = 24  # traces; it reaches 45, but the last 20 count for little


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

    def odds(self, inputs: Features) -> Features:
        """Each level has two buffers, which take turns."""
        fine = Features.zeros(self._layer("fine0").outputs, inputs[2:])
        convolve_features(inputs, fine, self._layer("fine0"), floor=0.0)
        middle, spare = self._through(self._halved(fine, "down0"), None, "middle0")
        coarse, _ = self._through(
            self._halved(middle, "down1"), None, "coarse0", "coarse1", "coarse2"
        )
        double_features(coarse, middle, self._layer("up1"))
        middle, _ = self._through(middle, spare, "middle1", "middle2")
        double_features(middle, fine, self._layer("up0"))
        fine, odds = self._through(fine, inputs, "fine1")
        convolve_features(fine, odds, self._layer("odds"), floor=-1e30)
        return odds

    def _through(
        self, x: Features, spare: Features | None, *names: str
    ) -> tuple[Features, Features]:
        y = Features.zeros(x.channels, x[2:]) if spare is None else spare
        for name in names:
            convolve_features(x, y, self._layer(name), floor=0.0)
            x, y = y, x
        return x, y

    def _layer(self, name: str) -> Layer:
        weights, bias = _weights(3 - self._is_section)[name]
        _, inputs, taps, _ = weights.shape
        return Layer(device.table(weights), device.table(bias), inputs, taps, len(bias))

    def _halved(self, x: Features, name: str) -> Features:
        layer = self._layer(name)
        y = Features.zeros(layer.outputs, (-(-x.planes // 2), x.rows // 2, x.depth // 2))
        halve_features(x, y, layer)
        return y


def local_rms(amplitude: Volume, scale: Scale) -> Coarse:
    """The amplitude goes in under this gain, so that weak layers count as much as strong ones."""
    window = scale.window(_GAIN_WINDOW.traces, _GAIN_WINDOW.samples)
    rms = square_root(window.coarse_mean(amplitude, 2))
    return Coarse(rescale(rms, rms, gain=1.0, offset=1e-4, fill=1.0), window.factor)


def refined(amplitude: Volume, evidence: Volume, scale: Scale, blend: Blend) -> Volume:
    is_section = amplitude.shape[0] == 1
    strides = Strides(*(round(s) if s >= _FINE_SCALE else 1 for s in (scale.traces, scale.samples)))
    steps = (strides.traces, *strides)
    halves = [
        -(-n // (step * _COARSEST)) * _COARSEST // 2 for n, step in zip(amplitude.shape, steps)
    ]
    sigmas = [0.4 * step * (step > 1) for step in steps]
    inputs = Features.zeros(_FINE_CHANNELS, (1 if is_section else halves[0], *halves[1:]))
    rms = local_rms(amplitude, scale)
    fold_inputs(blur(amplitude, sigmas), blur(evidence, sigmas), rms, inputs, strides)
    return blend_odds(evidence, _UNet(is_section).odds(inputs), strides, blend)


def refiner_stage(scale: Scale, blend: Blend) -> Stage:
    def compute(context: Context, amplitude: Volume, evidence: Volume) -> Volume:
        return refined(amplitude, evidence, scale, blend)

    halo = math.ceil(_HALO * scale.traces)
    return Stage("refiner", compute, (INPUT, "evidence"), ("refined",), 7, halo, cost=1.5)
