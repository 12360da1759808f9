"""Copies between volumes on a backend."""

from typing import NamedTuple

from .boxes import Box, origin_of, shape_of
from .kernel import kernel
from .types import Floats, Volume


class Corner(NamedTuple):
    i: int
    j: int
    k: int

    def box(self, size: "Corner") -> Box:
        return tuple(slice(first, first + length) for first, length in zip(self, size))


class Part(NamedTuple):
    values: Floats
    rows: int
    columns: int
    samples: int
    corner: Corner


@kernel
def copy_voxels(target: Volume, corner: Corner, source: Part, size: Corner) -> None:
    target[corner.box(size)] = source.values[source.corner.box(size)]


@kernel
def fill(target: Volume, *, value: float) -> None:
    target[...] = value


def copy_box(target: Volume, to: Box, source: Volume, box: Box) -> None:
    """target[to] = source[box]"""
    rows, columns, samples = source.shape
    part = Part(source, rows, columns, samples, Corner(*origin_of(box)))
    copy_voxels(target, Corner(*origin_of(to)), part, Corner(*shape_of(box)))
