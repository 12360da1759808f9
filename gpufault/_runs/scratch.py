"""Volumes between stages, on disk: a file for each tile, which exists only once it is whole.

A file holds cubes of 16 voxels a side, so that traces and time slices both come from few pages.
A checksum follows them, as a power cut can leave a file of the right size with zeros in it.
"""

import json
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._core.boxes import Box, InMemory, origin_of, overlap, shape_of, within
from .._core.types import Shape
from .._formats.paths import explained, remove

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

    def has(self, tile: Box) -> bool:
        path = self._path(tile)
        return path.exists() and path.stat().st_size >= _size(shape_of(tile))

    def remove_damaged(self) -> None:
        for tile in self.tiles:
            if self.has(tile) and not self._is_intact(tile):
                remove(self._path(tile))

    def _is_intact(self, tile: Box) -> bool:
        path, left, checksum, has_values = self._path(tile), _size(shape_of(tile)), 0, False
        with explained("read", path), path.open("rb") as file:
            while part := file.read(min(left, _CHECKED_BYTES)):
                left, checksum = left - len(part), zlib.crc32(part, checksum)
                has_values = has_values or bool(part.strip(b"\0"))
            stored = file.read()
            tally = path.with_suffix(".tally")
            if tally.exists() and not tally.read_bytes().endswith(b"]"):
                return False
        # Format version 1 had no checksums.
        return stored == checksum.to_bytes(4) if stored else has_values

    def save(self, tile: Box, values: np.ndarray) -> None:
        (a, b, c), (_, nb, nc) = _brick(values.shape), _counts(values.shape)
        temporary = self.folder / f"{uuid.uuid4().hex}.partial"
        layer = np.zeros((a, nb * b, nc * c), np.float32)
        try:
            self.folder.mkdir(exist_ok=True)
            with temporary.open("wb") as file:
                checksum = 0
                for first in range(0, len(values), a):
                    part = values[first : first + a]
                    layer[tuple(map(slice, part.shape))] = part
                    for row in _lines(layer).reshape(a, nb, b, nc).transpose(1, 3, 0, 2):
                        bricks = np.ascontiguousarray(row).view(np.uint8).data
                        file.write(bricks)
                        checksum = zlib.crc32(bricks, checksum)
                file.write(checksum.to_bytes(4))
            temporary.replace(self._path(tile))
        finally:
            remove(temporary)

    def save_tally(self, tile: Box, tally: list[int]) -> None:
        """Before the tile itself, which vouches for it."""
        self.folder.mkdir(exist_ok=True)
        self._path(tile).with_suffix(".tally").write_text(json.dumps(tally))

    def tallies(self) -> list[list[int]]:
        paths = (self._path(tile).with_suffix(".tally") for tile in self.tiles)
        return [json.loads(path.read_text()) for path in paths if path.exists()]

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
    """Takes a scratch volume's place where the host has room."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(np.empty(shape, np.float32))
        self.tallies: list[list[int]] = []

    def save(self, tile: Box, values: np.ndarray) -> None:
        self._array[tile] = values

    def save_tally(self, tile: Box, tally: list[int]) -> None:
        self.tallies.append(tally)
