"""The statistics that a stage needs before its first tile.

A large survey's amplitudes are judged by patches of traces that its shape alone places, so every
kind of run has the same. They give only a unit and a null. An attribute's mean and deviation set
its thresholds, and rest on few voxels, so all of it is read.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._backends import host_backend
from .._conditioning.measuring import measure
from .._core import device
from .._core.boxes import Box, Readable, batches_of, shape_of, whole
from .._core.copies import copy_box
from .._core.statistics import Statistics
from .._core.types import Shape, Volume

_PATCHES, _PATCH_SIDE = 32, 20  # traces
_FEWEST_SAMPLED = 60_000  # traces; fewer are measured in a moment
_ENOUGH_LIVE = 0.2  # of the sample; with less, the survey is mostly empty and all of it is read
_SPREADS = (0.7548776662, 0.5698402910)  # steps that fill a square evenly, and in no pattern


def patches_of(shape: Shape, is_amplitude: bool) -> list[Box]:
    if not is_amplitude or math.prod(shape[:2]) < _FEWEST_SAMPLED:
        return []
    rows = min(_PATCH_SIDE, shape[0])
    columns = min(_PATCH_SIDE**2 // rows, shape[1])
    shares = np.outer(np.arange(_PATCHES) + 0.5, _SPREADS) % 1
    corners = (shares * (np.subtract(shape[:2], (rows, columns)) + 1)).astype(int).tolist()
    return [(slice(i, i + rows), slice(j, j + columns), slice(0, shape[2])) for i, j in corners]


def voxels_looked_at(shape: Shape, is_amplitude: bool) -> int:
    return sum(
        math.prod(shape_of(box)) for box in patches_of(shape, is_amplitude) or [whole(shape)]
    )


def judged(
    shape: Shape, patches: Iterable[Statistics], everything: Callable[[], Iterable[Statistics]]
) -> Statistics:
    sample = sum(patches, Statistics())
    if sample.count > _ENOUGH_LIVE * (seen := sample.count + sample.missing):
        return replace(sample, unseen=math.prod(shape) - seen)
    return sum(everything(), Statistics())


def first_look(
    volume: Readable, is_amplitude: bool, tick: Callable[[], object] = lambda: None
) -> Statistics:
    """On the host. `tick` is called before each read, and may raise to stop."""
    backend = host_backend()

    def of(box: Box) -> Statistics:
        tick()
        values = volume.read(box)
        with backend.active():
            return measure(values, mutes=is_amplitude)

    patches = map(of, patches_of(volume.shape, is_amplitude))
    return judged(volume.shape, patches, lambda: map(of, batches_of(volume)))


def look_at(volume: Volume, is_amplitude: bool) -> Statistics:
    """The same for a whole survey on the active backend."""

    def of(box: Box) -> Statistics:
        copy_box(patch := device.empty(shape_of(box)), whole(shape_of(box)), volume, box)
        return measure(patch, mutes=is_amplitude)

    patches = map(of, patches_of(volume.shape, is_amplitude))
    return judged(volume.shape, patches, lambda: [measure(volume, mutes=is_amplitude)])
