"""A mask with one bit for each voxel, as a volume of short traces."""

import numpy as np

from . import device
from .boxes import Box, shape_of, whole
from .kernel import kernel
from .types import Floats, Volume

WORD_BITS = 16  # as in kernels/core/bits.cu


@kernel
def pack_live(volume: Volume, words: Floats) -> None:
    is_live = np.pad(~np.isnan(volume), ((0, 0), (0, 0), (0, -volume.shape[2] % WORD_BITS)))
    words[...] = np.packbits(is_live, axis=2, bitorder="little").view("<u2")


@kernel
def where_set(volume: Volume, words: Floats) -> Volume:
    bits = np.unpackbits(words.astype("<u2").view(np.uint8), axis=2, bitorder="little")
    return np.where(bits[..., : volume.shape[2]], volume, 0)


def words_of(box: Box) -> Box:
    """For a box of whole traces."""
    return *box[:2], slice(0, -(-box[2].stop // WORD_BITS))


def live_mask(volume: Volume) -> Volume:
    pack_live(volume, words := device.empty(shape_of(words_of(whole(volume.shape)))))
    return words
