"""What a user may say about a file, and what all stored volumes have in common."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from .._core.boxes import Box, grid_shape, whole, within
from .._core.checks import check_choice, check_number, check_range, check_whole
from .._core.errors import FileError, InputError
from .geometry import Geometry
from .history import History
from .paths import explained

AXIS_LETTERS = "ixs"
_NULL = 9e29  # as in kernels/conditioning/missing.cuh


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `gpufault.read`, which describes them."""

    inlines: tuple[float, float] | None = None
    crosslines: tuple[float, float] | None = None
    samples: tuple[float, float] | None = None
    null: float | None = None
    depth: bool = False
    sample_interval: float | None = None
    first_sample: float | None = None
    inline_byte: int | None = None
    crossline_byte: int | None = None
    x_byte: int | None = None
    y_byte: int | None = None
    coordinate_scalar: int | None = None
    sample_format: int | None = None
    byte_order: str | None = None
    shape: tuple[int, ...] | None = None
    axis_order: str | None = None
    variable: str | None = None
    format: str | None = None

    def __post_init__(self) -> None:
        for name in ("inlines", "crosslines", "samples"):
            if getattr(self, name) is not None:
                check_range(name, getattr(self, name))
        for name, low in (("null", -np.inf), ("sample_interval", 1e-6), ("first_sample", -np.inf)):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), low)
        for pair in (("inline_byte", "crossline_byte"), ("x_byte", "y_byte")):
            given = [name for name in pair if getattr(self, name) is not None]
            if len(given) == 1:
                raise InputError("give both {} and {}, or neither".format(*pair))
            for name in given:
                check_whole(name, getattr(self, name), 1, 237 + 2 * ("line" in name))
        if self.coordinate_scalar is not None:
            check_whole("coordinate_scalar", self.coordinate_scalar, -10000, 10000)
        if self.byte_order is not None:
            check_choice("byte_order", self.byte_order, ("big", "little"))
        for length in self.shape or ():
            check_whole("each length of shape", length, 1)
        if self.axis_order is not None and sorted(self.axis_order) not in (list("isx"), list("sx")):
            raise InputError(
                "axis_order must hold i (inline), x (crossline) and s (sample) once each, slowest "
                f"first, or x and s for a section, not {self.axis_order!r}"
            )


class FileState(NamedTuple):
    host: str
    number: int
    size: int
    time_ns: int

    @classmethod
    def of(cls, path: Path) -> "FileState":
        status = path.stat()
        return cls(platform.node(), status.st_ino, status.st_size, status.st_mtime_ns)

    def is_still(self, path: Path) -> bool:
        """Another host of a cluster may give the same file another number."""
        if not path.exists():
            return False
        now = FileState.of(path)
        return now == self or (now.host != self.host and now[2:] == self[2:])


class StoredVolume:
    """The chosen part of a file, read a box at a time."""

    grain: tuple[int, int] = (1, 1)
    """Inlines and crosslines that cost no more to read than one of them."""
    is_guessed = False
    """Whether the places of its traces are still to be borne out by reading them."""
    opened: "FileState | None" = None
    history: History | None = None
    is_lone_line_a_section = False
    """Whether a part of one line is computed by itself, and not within its survey."""

    def __init__(self, path: Path, geometry: Geometry, options: ReadOptions) -> None:
        self.path, self.options, self.whole = path, options, geometry
        self.notes: list[str] = []
        """What had to be guessed, dropped or converted."""
        names = ("inlines", "crosslines", "samples")
        self.take_part(
            tuple(_select(n, getattr(geometry, n), getattr(options, n), path) for n in names)
        )
        self.details: dict[str, object] = {}
        """What was found in the file and why, for `gpufault info`."""

    def take_part(self, part: Box) -> None:
        self.part, self.geometry = part, self.whole.part(part)
        self.shape = grid_shape(self.geometry.lengths)

    @property
    def full_shape(self) -> tuple[int, ...]:
        return self.widest().shape

    def widest(self) -> Self:
        """The survey that the part is computed in."""
        return self.widened(max(self.whole.lengths), 1)

    def as_it_looks(self) -> Self:
        """For which a single line is a section, and not a part of a volume."""
        section = copy(self)
        section.is_lone_line_a_section = True
        return section

    def widened(self, margin: int, unit: int) -> Self:
        """With whole traces and this many more on each side, from a multiple of `unit` on."""
        wider, box = copy(self), list(whole(self.whole.lengths))
        is_alone = self.geometry.is_section and self.is_lone_line_a_section
        line = self.geometry.lengths.index(1) if is_alone else None
        for axis, part in enumerate(self.part[:2]):
            start, stop = max(part.start - margin, 0), min(part.stop + margin, box[axis].stop)
            box[axis] = part if axis == line else slice(start - start % unit, stop)
        wider.take_part(tuple(box))
        return wider

    def part_in(self, wider: "StoredVolume") -> Box:
        """Where its voxels lie in the array of a `widened` volume."""
        i, j, k = within(self.part, wider.part)
        return (j, i, k) if wider.geometry.lengths[1] == 1 else (i, j, k)

    def read_stored(self, box: Box) -> np.ndarray:
        """A new float32 array, for a box of the whole file. A format has this or its own `read`."""
        raise NotImplementedError

    def read(self, box: Box) -> np.ndarray:
        """Missing samples are NaN."""
        with self.unchanged():
            values = self.read_stored(self.stored_box(box))
        return self.without_nulls(values.reshape([part.stop - part.start for part in box]))

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Surrounds each read, so that no result is made of two files, or of half of one."""
        try:
            yield
        finally:
            with explained("read", self.path):
                if self.opened and not self.opened.is_still(self.path):
                    raise FileError(f"{self.path} changed while it was being read; run again")

    def scan(self) -> None:
        """Puts the truth in the place of what `is_guessed`."""

    def without_nulls(self, values: np.ndarray) -> np.ndarray:
        # Two reductions are far cheaper than the masks, and most data has no nulls.
        if not -_NULL < np.fmin.reduce(values, None) <= np.fmax.reduce(values, None) < _NULL:
            values[~(abs(values) < _NULL)] = np.nan
        if self.options.null is not None:
            with np.errstate(over="ignore"):
                values[values == np.float32(self.options.null)] = np.nan
        return values

    def stored_box(self, box: Box) -> Box:
        if self.geometry.lengths[1] == 1:  # a crossline, seen as an inline
            box = (box[1], box[0], box[2])
        return tuple(slice(p.start + b.start, p.start + b.stop) for p, b in zip(self.part, box))


def _select(name: str, axis: np.ndarray, wanted: tuple[float, float] | None, path: Path) -> slice:
    if wanted is None:
        return slice(0, len(axis))
    inside = np.flatnonzero((axis >= wanted[0] - 1e-6) & (axis <= wanted[1] + 1e-6))
    if not inside.size:
        raise FileError(
            f"{path} has no {name} from {wanted[0]:g} to {wanted[1]:g}; "
            f"its {name} run from {axis[0]:g} to {axis[-1]:g}"
        )
    return slice(int(inside[0]), int(inside[-1]) + 1)
