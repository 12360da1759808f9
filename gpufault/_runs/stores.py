"""Whole volumes on disk: a file for each tile, which exists only once it is whole.

A file holds cubes of 16 voxels a side, so that traces and time slices both come from few pages.
"""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._core import device
from .._core.boxes import Box, InMemory, origin_of, overlap, shape_of, within
from .._core.types import Shape, Volume
from .._formats.paths import explained, replacing
from .._surfaces.crests import crests_in

_BRICK = 16
_CHECKED_BYTES = 2**22


def _brick(shape: tuple[int, ...]) -> list[int]:
    return [min(_BRICK, n) for n in shape]


def _counts(shape: tuple[int, ...]) -> list[int]:
    return [-(-n // side) for n, side in zip(shape, _brick(shape))]


@dataclass(frozen=True)
class ScratchVolume:
    folder: Path
    shape: tuple[int, ...]
    tiles: tuple[Box, ...]

    @property
    def size(self) -> int:
        """Bytes on disk."""
        return sum(_size(shape_of(tile)) for tile in self.tiles)

    def holds(self, tile: Box, checksum: np.ndarray) -> bool:
        found = 0
        with suppress(FileNotFoundError), self._path(tile).open("rb") as file:
            while part := file.read(_CHECKED_BYTES):
                found = zlib.crc32(part, found)
            return bool(found == checksum)
        return False

    def put(self, tile: Box, volume: Volume, headers: Volume | None = None) -> int:
        """From the active backend. Gives the checksum."""
        (a, b, c), (_, nb, nc) = _brick(volume.shape), _counts(volume.shape)
        layer, checksum = np.zeros((a, nb * b, nc * c), np.float32), 0
        with replacing(self._path(tile)) as temporary, temporary.open("wb") as file:
            for first in range(0, volume.shape[0], a):
                part = device.download(volume[first : first + a])
                layer[tuple(map(slice, part.shape))] = part
                for row in _lines(layer).reshape(a, nb, b, nc).transpose(1, 3, 0, 2):
                    bricks = np.ascontiguousarray(row).view(np.uint8).data
                    file.write(bricks)
                    checksum = zlib.crc32(bricks, checksum)
        return checksum

    def read(self, box: Box) -> np.ndarray:
        values = np.empty(shape_of(box), np.float32)
        for tile in self.tiles:
            if common := overlap(tile, box):
                with explained("read", self._path(tile)):
                    self._read_part(tile, within(common, tile), values[within(common, box)])
        return values

    def _read_part(self, tile: Box, box: Box, values: np.ndarray) -> None:
        (a, b, c), (_, nb, nc) = _brick(shape_of(tile)), _counts(shape_of(tile))
        i, j, k = box
        across, down = slice(j.start // b, -(-j.stop // b)), slice(k.start // c, -(-k.stop // c))
        j, k = within((j, k), (slice(across.start * b, None), slice(down.start * c, None)))
        for layer in range(i.start // a, -(-i.stop // a)):
            # A layer is mapped at a time, so that few of the file's pages are resident at once.
            offset, first, end = 4 * layer * nb * nc * a * b * c, layer * a, (layer + 1) * a
            bricks = np.memmap(self._path(tile), f"V{4 * c}", "r", offset, (nb, nc, a, b))
            first, end = max(i.start, first), min(i.stop, end)
            part = bricks[across, down, first - layer * a : end - layer * a].transpose(2, 0, 3, 1)
            floats = np.ascontiguousarray(part).view(np.float32)
            floats = floats.reshape(end - first, -1, (down.stop - down.start) * c)
            values[first - i.start : end - i.start] = floats[:, j, k]

    def _path(self, tile: Box) -> Path:
        return self.folder / "{}-{}-{}.bricks".format(*origin_of(tile))


def _size(shape: tuple[int, ...]) -> int:
    return 4 * int(np.prod(_counts(shape)) * np.prod(_brick(shape)))


def _lines(layer: np.ndarray) -> np.ndarray:
    """With each brick's run of samples as one element, which NumPy copies far faster."""
    return layer.view(f"V{4 * min(_BRICK, layer.shape[2])}")


class HostVolume(InMemory):
    """Takes a scratch volume's place in a run of one tile."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(np.empty(shape, np.float32))

    def put(self, tile: Box, volume: Volume, headers: Volume | None = None) -> int:
        for line in range(volume.shape[0]):
            self._array[tile][line] = device.download(volume[line : line + 1])[0]
        return 0

    def holds(self, tile: Box, checksum: np.ndarray) -> bool:
        return False


@dataclass(frozen=True)
class SparseList:
    """Takes the place of a sparse volume, whose few voxels go into the tiles' records."""

    shape: Shape

    def put(self, tile: Box, volume: Volume, headers: Volume | None = None) -> np.ndarray:
        return crests_in(tile, volume, self.shape)

    def holds(self, tile: Box, entries: np.ndarray) -> bool:
        return True
