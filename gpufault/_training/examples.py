"""The network's two inputs and its target, as bytes (3, inline, crossline, sample)."""

import math
import warnings

import numpy as np
from scipy import ndimage

from .._backends import select_backend
from .._core import device
from .._core.boxes import grid_shape
from .._core.errors import DataWarning
from .._core.halving import half_shape
from .._core.resample import from_coarse
from .._core.types import Integers, Mask, Shape, Volume
from .._detection.evidence import evidence_stage
from .._detection.network import EVIDENCE_GAIN, INPUT_UNIT, LARGEST_INPUT
from .._detection.refiner import local_rms
from .._detection.repair import repair_stage
from .._diffusion.denoising import Scale
from .._runs.pipeline import run_whole
from .._synthetic.fields import Canvas
from ..synthetic import Synthetic
from .surveys import as_delivered, draw_deep, draw_field_like, draw_survey, with_noisy_outline

SHAPES = {3: (88, 88, 104), 2: (224, 192)}
_HALVED_SHAPES, _HALVED_ONE_IN = {3: (112, 112, 160), 2: (320, 272)}, 4
CROPS = {3: (56, 56, 80), 2: (1, 128, 128)}
TARGET_UNIT, IGNORED = 127, -1
# Voxels. Blurred so, a label spares the network from knowing which of two voxels holds the fault.
LABEL_SIGMA, _COARSE_SIGMA = 0.8, 0.65
_GUESSED_VOXELS = 8  # how far a volume's network learns to carry a fault across a hole
_NOISY_OUTLINE = 0.1  # of the examples


def repaired_of(amplitude: Volume) -> Volume:
    """On the active backend."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return run_whole([repair_stage()], device.upload(amplitude), ["repaired"])[0]


def network_inputs(repaired: Volume) -> tuple[Integers, Mask]:
    """On the host, as `detect` would give them to the network; and which samples are missing."""
    stage = evidence_stage(Scale(), for_refiner=True)
    made = repaired, *run_whole([stage], repaired, ["evidence"])
    rms, factor = local_rms(made[0], Scale())
    repaired, evidence, rms = map(device.download, (*made, rms))
    gained = (repaired / from_coarse(rms, factor, repaired.shape)).clip(
        -LARGEST_INPUT, LARGEST_INPUT
    )
    inputs = np.rint(INPUT_UNIT * np.nan_to_num([gained, EVIDENCE_GAIN * evidence]))
    return inputs.astype(np.int8), np.isnan(gained)


def make_example(
    dimensions: int, seed: int, backend: str = "cpu", is_plain: bool = False
) -> Integers:
    """A plain one has none of the pitfalls of field data."""
    made = (draw_survey if is_plain else draw_field_like)(SHAPES[dimensions], seed)
    return _example(_delivered(made, seed, is_plain), made.labels, LABEL_SIGMA, backend)


def make_coarse_example(
    dimensions: int, seed: int, backend: str = "cpu", is_plain: bool = False
) -> Integers:
    """For the network that looks at a half-size copy. Most are made at that size, which takes an
    eighth of the time; the rest have all that the other network sees."""
    if seed % _HALVED_ONE_IN:
        made = (draw_deep if is_plain else draw_field_like)(SHAPES[dimensions], seed, size=0.5)
        return _example(_delivered(made, seed, is_plain), made.labels, _COARSE_SIGMA, backend)
    made = (draw_survey if is_plain else draw_field_like)(_HALVED_SHAPES[dimensions], seed)
    amplitude, labels = (
        _delivered(made, seed, is_plain),
        made.labels.reshape(grid_shape(made.labels.shape)),
    )
    cells = np.column_stack([half_shape(labels.shape), np.minimum(labels.shape, 2)]).ravel()
    labels = labels.reshape(cells)
    share = 2 * (labels > 0).mean((1, 3, 5), np.float32)
    labels = np.where(share > 0, share, labels.min((1, 3, 5)))
    return _example(amplitude.reshape(cells).mean((1, 3, 5)), labels, _COARSE_SIGMA, backend)


def _delivered(made: Synthetic, seed: int, is_plain: bool) -> Volume:
    canvas = Canvas(grid_shape(made.labels.shape), np.random.default_rng([seed, 2]))
    is_cut = not is_plain and canvas.chance(_NOISY_OUTLINE)
    return as_delivered(
        with_noisy_outline(made.amplitude, canvas) if is_cut else made.amplitude, canvas
    )


def _example(amplitude: Volume, labels: np.ndarray, sigma: float, backend: str) -> Integers:
    """A label under 1 is the share of a fault's thickness that lies in its voxel."""
    with select_backend(backend).active():
        inputs, is_missing = network_inputs(repaired_of(amplitude))
    labels = labels.reshape(amplitude.shape)
    sigmas = sigma * np.greater(labels.shape, 1)
    peak = math.sqrt(2 * math.pi) * sigma
    target = np.minimum(peak * ndimage.gaussian_filter(labels.clip(0, 1).astype("f4"), sigmas), 1)
    is_unseen = ndimage.minimum_filter(is_missing, 2 * _GUESSED_VOXELS * (len(labels) > 1) + 1)
    target[is_unseen | (ndimage.maximum_filter(labels < 0, 3) & (target < 0.1))] = IGNORED
    return np.concatenate([inputs, np.rint([TARGET_UNIT * target]).astype(np.int8)])


def random_crop(example: Integers, sides: Shape, random: np.random.Generator) -> Integers:
    """Many touch an edge, as a survey's voxels do."""
    room = np.subtract(example.shape[1:], sides)
    corner = np.clip(random.integers(-room // 6, room + room // 6 + 1), 0, room)
    return example[:, *map(slice, corner, corner + sides)]


def varied(crop: Integers, random: np.random.Generator) -> Integers:
    """Mirrored, turned and of either polarity."""
    crop = np.flip(crop, tuple(axis for axis in (1, 2) if random.random() < 0.5))
    if crop.shape[1] == crop.shape[2]:
        crop = crop.swapaxes(1, random.integers(1, 3))
    return np.concatenate([crop[:1] * random.choice([-1, 1]), crop[1:]], dtype=np.int8)
