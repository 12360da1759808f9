"""Surfaces as a volume."""

from collections.abc import Sequence

import numpy as np

from .._core.boxes import Box, origin_of, shape_of
from .surface import Surface


class FaultNumbers:
    """A volume with each surface's number on its voxels. At a crossing the larger fault wins."""

    def __init__(
        self, surfaces: Sequence[Surface], shape: tuple[int, ...], most: float = np.inf
    ) -> None:
        self.shape = shape
        voxels = [np.pad(s.voxels, ((0, 0), (3 - s.voxels.shape[1], 0))) for s in surfaces]
        voxels = [own[((own >= 0) & (own < shape)).all(1)] for own in voxels]
        places = np.ravel_multi_index(np.concatenate([np.empty((0, 3), int), *voxels]).T, shape)
        self._places, first = np.unique(places, return_index=True)
        numbers = np.minimum(np.arange(1, len(voxels) + 1), most)
        self._numbers = np.repeat(numbers, [len(own) for own in voxels])[first]

    def read(self, box: Box) -> np.ndarray:
        values = np.zeros(shape_of(box), np.float32)
        inline = self.shape[1] * self.shape[2]
        near = slice(*np.searchsorted(self._places, [box[0].start * inline, box[0].stop * inline]))
        local = np.transpose(np.unravel_index(self._places[near], self.shape)) - origin_of(box)
        is_inside = ((local >= 0) & (local < values.shape)).all(1)
        values[*local[is_inside].T] = self._numbers[near][is_inside]
        return values
