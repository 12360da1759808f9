"""The page's slices: as many as fit, the amplitudes as JPEG and the faults as PNG."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._core.boxes import Box, Readable, batches_of
from .._formats.geometry import Geometry, step_of
from .._surfaces.extraction import Extraction
from .preview import amplitude_range, axis_labels, cuts_of, images_of

_LONGEST_SIDE, _MOST_PIXELS = 4096, 3e6  # of one slice
_BYTES_PER_PIXEL = 0.45  # usual for both pictures, as text
_BYTES_PER_SLICE = 700
_HELD_BYTES_PER_PIXEL, _READING_BYTES = 2.0, 40e6
_JPEG_QUALITY = 85
_LEVELS = 100  # of the threshold slider; 0 is never a fault


@dataclass
class Stack:
    """The slices across one axis of the survey."""

    axis: int
    label: str
    numbers: np.ndarray
    sides: Sequence[int]
    start: int
    kept: np.ndarray = field(init=False)
    pictures: list[tuple[str, ...]] = field(default_factory=list)

    @property
    def strides(self) -> list[int]:
        """A large slice keeps one trace or sample in so many."""
        strides = [-(-side // _LONGEST_SIDE) for side in self.sides]
        while math.prod(shape := np.divide(self.sides, strides)) > _MOST_PIXELS:
            strides[shape.argmax()] += 1
        return strides

    @property
    def shape(self) -> list[int]:
        return [-(-side // stride) for side, stride in zip(self.sides, self.strides)]

    def keep_every(self, step: int) -> None:
        self.kept = np.arange(self.start % step, len(self.numbers), step)

    def halve(self) -> None:
        first = int(np.searchsorted(self.kept, self.start)) % 2
        self.kept, self.pictures = self.kept[first::2], self.pictures[first::2]

    @property
    def size(self) -> int:
        return sum(len(amplitude) + len(faults) + 8 for amplitude, faults in self.pictures)

    @property
    def layout(self) -> dict[str, object]:
        return {"axis": self.axis, "kept": self.kept.tolist(), "strides": self.strides}

    @property
    def summary(self) -> str:
        numbers = self.numbers[self.kept]
        text = f"{self.label} {numbers[0]:g}"
        if len(numbers) > 1:
            text += f" to {numbers[-1]:g} in steps of {step_of(numbers):g}"
        if len(numbers) < len(self.numbers):
            text += f" ({len(numbers)} of {len(self.numbers)})"
        if max(self.strides) > 1:
            text += " at 1/{} by 1/{} resolution".format(*self.strides)
        return text


class Slicer:
    def __init__(self, geometry: Geometry, start: Sequence[int], extraction: Extraction) -> None:
        self._geometry, self._start, self._extraction = geometry, start, extraction
        numbers = (geometry.inlines, geometry.crosslines, geometry.samples)
        self._stacks = [
            Stack(
                a,
                axis_labels(geometry)[a],
                numbers[a],
                np.delete(geometry.lengths, a).tolist(),
                start[a],
            )
            for a in cuts_of(geometry)
        ]

    def cut(
        self, amplitude: Readable, faults: Readable, room: int, budget: int
    ) -> tuple[list[Stack], dict[str, float]]:
        """The stacks within `room` bytes, and the fault values at the ends of the slider."""
        stacks = self._stacks
        for stack in stacks:
            pixels = math.prod(stack.shape)
            fits = room / (_BYTES_PER_PIXEL * pixels + _BYTES_PER_SLICE)
            held = (budget - _READING_BYTES) / (_HELD_BYTES_PER_PIXEL * pixels)
            stack.keep_every(math.ceil(len(stack.numbers) / max(min(fits, held) / len(stacks), 1)))
        low, high = amplitude_range(self._samples_of(amplitude))
        weakest, strongest = self._fault_range(faults)

        def grey(values: np.ndarray) -> np.ndarray:
            return np.nan_to_num((values - low) / (high - low), nan=0.5).clip(0, 1) * 255 + 0.5

        def level(values: np.ndarray) -> np.ndarray:
            share = np.nan_to_num((values - weakest) / (strongest - weakest), posinf=0, neginf=0)
            return share.clip(0, 1) * _LEVELS + 1e-4

        below = self._pictures(amplitude, grey, "jpeg")
        above = self._pictures(faults, level, "png")
        for stack, *pictures in zip(stacks, below, above):
            stack.pictures = list(zip(*pictures))
        while sum(stack.size for stack in stacks) > room and (
            several := [stack for stack in stacks if len(stack.kept) > 1]
        ):
            max(several, key=lambda stack: stack.size).halve()
        return stacks, {"weakest": weakest, "strongest": strongest, "levels": _LEVELS}

    def _samples_of(self, volume: Readable) -> list[np.ndarray]:
        """Thinned out, as a large survey's slices would fill the memory."""
        middle = [length // 2 for length in self._geometry.lengths]
        images = images_of(volume, self._geometry, middle)
        return [image.ravel()[:: image.size // 10**5 | 1].copy() for image in images]

    def _fault_range(self, faults: Readable) -> tuple[float, float]:
        values = np.concatenate([*self._samples_of(faults), [self._extraction.threshold]])
        values = values[np.isfinite(values)]
        low, high = float(values.min()), float(values.max())
        if low >= 0 and high <= 1:
            low, high = 0.0, 1.0
        high += high == low
        return (high, low) if self._extraction.low_is_fault else (low, high)

    def _pictures(
        self, volume: Readable, to_bytes: Callable[[np.ndarray], np.ndarray], format: str
    ) -> list[list[str]]:
        """For each stack, from one pass through the volume."""
        arrays = [np.zeros((len(s.kept), *s.shape), np.uint8) for s in self._stacks]
        for box in batches_of(volume):
            with np.errstate(over="ignore"):
                values = to_bytes(volume.read(box)).astype(np.uint8)
            for stack, array in zip(self._stacks, arrays):
                axis = 0 if self._geometry.is_section else stack.axis
                _place(
                    array,
                    stack,
                    np.moveaxis(values, axis, 0),
                    (box[axis], *box[:axis], *box[axis + 1 :]),
                    format == "png",
                )
        return [[_encoded(image.T, format) for image in array] for array in arrays]


def _place(array: np.ndarray, stack: Stack, values: np.ndarray, box: Box, is_thin: bool) -> None:
    """A coarse pixel takes its first sample, or the greatest where thin lines must not vanish."""
    which = slice(*np.searchsorted(stack.kept, [box[0].start, box[0].stop]))
    values, target = values[stack.kept[which] - box[0].start], [which]
    for axis, (part, stride) in enumerate(zip(box[1:], stack.strides), 1):
        firsts = np.arange(-part.start % stride, part.stop - part.start, stride)
        if stride > 1 and is_thin:
            values = np.maximum.reduceat(values, np.union1d(0, firsts), axis)
        elif stride > 1:
            values = values.take(firsts, axis)
        first = (part.start + (0 if is_thin else stride - 1)) // stride
        target.append(slice(first, first + values.shape[axis]))
    np.maximum(array[*target], values, out=array[*target])


def _encoded(image: np.ndarray, format: str) -> str:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(image).save(file, format, quality=_JPEG_QUALITY, optimize=format == "jpeg")
    return base64.b64encode(file.getvalue()).decode()
