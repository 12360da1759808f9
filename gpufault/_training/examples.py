"""The network's two inputs and its target, as bytes (3, inline, crossline, sample)."""

import math
import warnings

import numpy as np
from scipy import ndimage

from .._backends import select_backend
from .._core import device
from .._core.boxes import grid_shape
from .._core.plan import chain
from .._core.resample import from_coarse
from .._core.types import Integers, Mask, Shape, Volume
from .._detection.evidence import evidence_stage
from .._detection.network import EVIDENCE_GAIN, INPUT_UNIT, LARGEST_INPUT
from .._detection.refiner import local_rms
from .._detection.repair import repair_stage
from .._diffusion.denoising import Scale
from .._runs.front import run_whole
from .._synthetic.fields import Canvas
from .surveys import as_delivered, draw_survey

SHAPES = {3: (88, 88, 104), 2: (224, 192)}
TARGET_UNIT, IGNORED = 127, -1
_LABEL_SIGMA = 0.8  # voxels; the network then need not know which of two voxels holds the fault
_GUESSED_VOXELS = 8  # how far a volume's network learns to carry a fault across a hole


def network_inputs(amplitude: Volume) -> tuple[Integers, Mask]:
    """As `detect` would give them to the network, on the active backend; and what is missing."""
    stages = chain([repair_stage()], [evidence_stage(Scale(), for_refiner=True)])
    with warnings.catch_warnings(action="ignore"):
        made = run_whole(stages, device.upload(amplitude), ["repaired", "evidence"])
    rms, factor = local_rms(made[0], Scale())
    repaired, evidence, rms = map(device.download, (*made, rms))
    gained = (repaired / from_coarse(rms, factor, amplitude.shape)).clip(
        -LARGEST_INPUT, LARGEST_INPUT
    )
    inputs = np.rint(INPUT_UNIT * np.nan_to_num([gained, EVIDENCE_GAIN * evidence]))
    return inputs.astype(np.int8), np.isnan(gained)


def make_example(dimensions: int, seed: int, backend: str = "cpu") -> Integers:
    made = draw_survey(SHAPES[dimensions], seed)
    shape = grid_shape(made.labels.shape)
    amplitude = as_delivered(made.amplitude, Canvas(shape, np.random.default_rng([seed, 2])))
    with select_backend(backend).active():
        inputs, is_missing = network_inputs(amplitude)
    labels = made.labels.reshape(shape)
    sigmas = [_LABEL_SIGMA * (n > 1) for n in shape]
    peak = math.sqrt(2 * math.pi) * _LABEL_SIGMA
    target = np.minimum(peak * ndimage.gaussian_filter((labels > 0).astype("f4"), sigmas), 1)
    is_unseen = ndimage.minimum_filter(is_missing, 2 * _GUESSED_VOXELS * (dimensions == 3) + 1)
    target[is_unseen | (ndimage.maximum_filter(labels < 0, 3) & (target < 0.1))] = IGNORED
    return np.concatenate([inputs, np.rint([TARGET_UNIT * target]).astype(np.int8)])


def random_crop(example: Integers, sides: Shape, random: np.random.Generator) -> Integers:
    """Many touch an edge, as a survey's voxels do."""
    room = np.subtract(example.shape[1:], sides)
    corner = np.clip(random.integers(-room // 6, room + room // 6 + 1), 0, room)
    return example[:, *map(slice, corner, corner + sides)]


def varied(crop: Integers, random: np.random.Generator) -> Integers:
    """Mirrored, turned and of either polarity."""
    crop = np.flip(crop, [axis for axis in (1, 2) if random.random() < 0.5])
    if crop.shape[1] == crop.shape[2]:
        crop = crop.swapaxes(1, random.integers(1, 3))
    return np.concatenate([crop[:1] * random.choice([-1, 1]), crop[1:]], dtype=np.int8)
