"""Training and validation data, drawn from `gpufault.synthetic` alone."""

import math
import warnings

import numpy as np
from scipy import ndimage

from .._backends import select_backend
from .._core.boxes import grid_shape
from .._core.plan import chain
from .._core.resample import from_coarse
from .._detection.evidence import evidence_stage
from .._detection.network import EVIDENCE_GAIN, INPUT_UNIT, LARGEST_INPUT
from .._detection.refiner import local_rms
from .._detection.repair import repair_stage
from .._diffusion.denoising import Scale
from .._runs.front import run_whole
from .._synthetic.fields import Canvas
from ..synthetic import Synthetic, make_imaged, make_volume

SHAPES = {3: (88, 88, 104), 2: (192, 128)}
TARGET_UNIT = 127  # examples are kept as bytes
IGNORED = -1

_FAMILIES = {"planar": 26, "large": 15, "listric": 11, "dense": 12, "conjugate": 7, "reverse": 5}
_FAMILIES |= {"polygonal": 9, "zone": 7, "none": 8}
_FEATURES = {"channels": 0.3, "slumps": 0.1, "salt": 0.14, "unconformity": 0.2, "footprint": 0.25}
_IN_VOLUMES = {"seam": 0.2, "shales": 0.25, "shadows": 0.15}
_DEFORMED_FAMILIES = {"graben": 38, "major": 30, "large": 11, "planar": 9, "listric": 4, "none": 8}
_DEFORMED, _PLAIN = 0.44, 0.07
_LABEL_SIGMA = 0.8
_GUESSED_VOXELS = 8


def draw_survey(shape: tuple[int, ...], seed: int) -> Synthetic:
    """Any kind of faults, wavelet, bin, dip and noise."""
    c = Canvas((1, 1, 1), np.random.default_rng([seed, 1]))
    is_section = len(shape) == 2
    period = c.by_ratio(6, 16) if c.chance(0.7) else c.between(14, 28)
    if c.chance(0.3 if is_section else 0.05):
        period = c.between(4.5, 9)
    # One line says too little to tell a fold from a fault's drag, or a seam from an upright fault.
    odds = _FEATURES | ({"seam": 0} if is_section else _IN_VOLUMES)
    if not is_section and c.chance(_DEFORMED):
        return _draw_deformed(shape, c, seed)
    if c.chance(_PLAIN):
        noise, folding = c.between(0, 1.5), c.between(0, 2.5)
        faults = int(c.between(0, 7))
        return make_volume(
            shape, faults=faults, noise=noise, folding=folding, period_samples=period, seed=seed
        )
    is_sharp = c.chance(0.36)
    bin_samples = period / c.by_ratio(2, 9)
    slope = c.between(0.5, 2.2) if c.chance(0.5 if is_sharp else 0.2) else c.by_ratio(0.06, 0.5)
    family = _one_of(c, _FAMILIES)
    return make_imaged(
        shape,
        faults=family,
        features=[name for name, p in odds.items() if c.chance(p * (1 + (family == "none")))],
        period_samples=period,
        bin_samples=None if is_sharp else bin_samples,
        slope=min(slope, period / 8, math.inf if is_sharp else 0.45 * bin_samples),
        noise=0 if c.chance(0.04) else c.by_ratio(0.08, 1.2 if is_sharp else 0.8),
        coherent_share=c.between(0, 0.3) if is_sharp else c.between(0.3, 1),
        seed=seed,
    )


def _draw_deformed(shape: tuple[int, ...], c: Canvas, seed: int) -> Synthetic:
    """Steep, tight folds beside major faults: a network must see both to tell them apart."""
    period, is_sharp = c.between(10, 26), c.chance(0.55)
    bin_samples = period / c.by_ratio(1.6, 5)
    family = _one_of(c, _DEFORMED_FAMILIES)
    odds = {name: p / 2 for name, p in _FEATURES.items()} | {"shales": 0.5, "shadows": 0.5}
    is_major = family in ("graben", "major")
    odds |= {"folds": 0.4 if is_major else 1, "planes": 0.65 * is_major, "corrugations": 0.4}
    return make_imaged(
        shape,
        faults=family,
        features=[name for name, p in odds.items() if c.chance(p)],
        period_samples=period,
        bin_samples=None if is_sharp else bin_samples,
        slope=c.between(0.35, 1) * (period / 12 if is_sharp else 0.25 * bin_samples),
        noise=c.by_ratio(0.03, 0.7),
        coherent_share=c.between(0, 0.3) if is_sharp else c.between(0.3, 1),
        seed=seed,
    )


def _one_of(c: Canvas, percentages: dict[str, int]) -> str:
    return str(c.random.choice(list(percentages), p=np.divide([*percentages.values()], 100)))


def _as_delivered(amplitude: np.ndarray, c: Canvas) -> np.ndarray:
    """With the clipping, outlines, mutes and dead traces that files have."""
    amplitude = amplitude.reshape(c.shape).copy()
    if c.chance(0.2):
        amplitude = amplitude.clip(-(limit := c.between(1.8, 3.5)), limit)
    for is_missing, odds in (
        (c.map(c.between(8, 40)) > c.between(0.8, 1.6), 0.15),
        (c.k < c.between(5, 20) + c.between(0, 6) * c.map(c.between(6, 40)), 0.1),
        (c.smooth((25, 25, 25)) + c.between(0, 1) * np.sign(c.j - c.place()[1]) > 1.8, 0.07),
        (c.random.random((*c.shape[:2], 1)) < c.between(0, 0.35), 0.07),
        ((c.j if c.is_section or c.chance(0.5) else c.i) % 2 == 0, 0.03),
    ):
        if c.chance(odds):
            amplitude[np.broadcast_to(is_missing, c.shape)] = np.nan
    return amplitude


def make_example(dimensions: int, seed: int) -> np.ndarray:
    """The network's two inputs, and its target."""
    made = draw_survey(SHAPES[dimensions], seed)
    shape = grid_shape(made.labels.shape)
    amplitude = _as_delivered(made.amplitude, Canvas(shape, np.random.default_rng([seed, 2])))
    stages = chain([repair_stage()], [evidence_stage(Scale(), for_refiner=True)])
    with select_backend("cpu").active(), warnings.catch_warnings(action="ignore"):
        inputs = run_whole(stages, amplitude, ["repaired", "evidence"])
        inputs[0] /= from_coarse(*local_rms(inputs[0], Scale()), shape)
    labels = made.labels.reshape(shape)
    sigmas = [_LABEL_SIGMA * (n > 1) for n in shape]
    peak = math.sqrt(2 * math.pi) * _LABEL_SIGMA
    target = np.minimum(peak * ndimage.gaussian_filter((labels > 0).astype("f4"), sigmas), 1)
    # A volume's network learns to carry a fault some way across a hole.
    reach = _GUESSED_VOXELS if dimensions == 3 else 0
    is_unseen = ndimage.minimum_filter(np.isnan(inputs[0]), 2 * reach + 1)
    target[is_unseen | (ndimage.maximum_filter(labels < 0, 3) & (target < 0.1))] = IGNORED
    seen = np.nan_to_num([inputs[0].clip(-LARGEST_INPUT, LARGEST_INPUT), EVIDENCE_GAIN * inputs[1]])
    return np.rint([*(INPUT_UNIT * seen), TARGET_UNIT * target]).astype(np.int8)
