"""Volumes in .npy, .npz and headerless float32 files."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO

import numpy as np

from ..._core.boxes import Box, same, shape_of
from ..._core.errors import FileError, InputError, marked, option
from ..geometry import Geometry
from ..options import AXIS_LETTERS, ReadOptions, StoredVolume
from ..record_file import RecordFile
from ..remote.places import Elsewhere, attempted
from ..replacing import NPY_HEADER_BYTES
from ..runs import move_records
from .labelled import Attributes, Packing, StoredArray, Variable, flat, interpret, taken

DAMAGE = (ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error)
_MAPPED_BYTES = 2**24


class ArrayVolume(StoredVolume):
    """`load()` gives the array. It is called for each read, as a memory map that stayed open
    would keep every page it had touched in the process's resident memory."""

    def __init__(
        self,
        path: Path,
        load: Callable[[], np.ndarray | StoredArray],
        options: ReadOptions,
        order: list[int] | None = None,
        geometry: Geometry | None = None,
        stored: Sequence[np.ndarray] = (),
        packing: Packing | None = None,
    ) -> None:
        array = load()
        if array.ndim not in (2, 3) or 0 in array.shape or array.dtype.kind not in "biuf":
            raise FileError(
                f"{path} holds {array.dtype} of shape {array.shape}, not the real numbers of a "
                "volume (inline, crossline, sample) or a section (trace, sample)"
            )
        if letters := options.axis_order:
            if len(letters) != array.ndim:
                raise FileError(
                    f"{path} has {array.ndim} axes, and {option('axis_order')} names {len(letters)}"
                )
            asked = [letters.index(c) for c in AXIS_LETTERS if c in letters]
            if asked != order:
                order, geometry, stored = asked, None, ()
        is_plain = all(np.array_equal(places, range(len(places))) for places in stored)
        self._stored, self._packing = () if is_plain else stored, packing or Packing()
        self._load, self._order = load, order or list(range(array.ndim))
        geometry = geometry or Geometry.of_shape(tuple(array.shape[a] for a in self._order))
        super().__init__(path, with_time_axis(geometry, options), options)
        self.details = {"format": f"{options.format or path.suffix.lower()}, {array.dtype}"}
        if (chunks := getattr(array, "chunks", None)) and not self.geometry.is_section:
            self.grain = chunks[self._order[0]], chunks[self._order[1]]

    def read_stored(self, box: Box) -> np.ndarray:
        shape = shape_of(box)
        if len(self._order) == 2:
            line = int(self.whole.lengths[0] > 1)
            box = box[:line] + box[line + 1 :]
        if not self._stored:
            return self._read_plainly(box).reshape(shape)
        wanted = [places[part] for places, part in zip(self._stored, box)]
        firsts = [places[places >= 0].min(initial=max(places.max(), 0)) for places in wanted]
        values = self._read_plainly(
            tuple(slice(a, max(at.max(), a) + 1) for a, at in zip(firsts, wanted))
        )
        return taken(values, [np.maximum(at - a, -1) for a, at in zip(firsts, wanted)]).reshape(
            shape
        )

    def _read_plainly(self, box: Box) -> np.ndarray:
        """By the stored indices, along our axes."""
        array = self._load()
        view = values = np.empty(shape_of(box), np.float32)
        back = np.argsort(self._order)
        (outer, *inner), view = [box[axis] for axis in back], view.transpose(back)
        is_mapped, step = isinstance(array, np.memmap), len(view)
        if isinstance(array, np.memmap):
            step = max(_MAPPED_BYTES // array.strides[0], 1)
        with np.errstate(over="ignore"):
            for n in range(0, len(view), step):
                rows = slice(outer.start + n, min(outer.start + n + step, outer.stop))
                try:
                    read = partial(array.__getitem__, (rows, *inner))
                    view[n : n + step] = attempted(self.path, read)
                except FileError:
                    raise
                except (*DAMAGE, RuntimeError, OSError) as error:  # from a chunk's codec
                    raise FileError(f"{self.path} is damaged: {error}") from error
                array = self._load() if is_mapped else array
            return self._packing.unpack(values)


def with_time_axis(geometry: Geometry, options: ReadOptions) -> Geometry:
    interval = options.sample_interval or geometry.sample_interval
    start = geometry.samples[0] if options.first_sample is None else options.first_sample
    is_timed = options.sample_interval is not None and geometry.unit == "samples"
    unit = "m" if options.depth and not geometry.is_depth else "ms" if is_timed else geometry.unit
    return replace(geometry, samples=start + interval * np.arange(len(geometry.samples)), unit=unit)


def choose_variable(path: Path, names: list[str], wanted: str | None) -> str:
    usual = [name for name in ("amplitude", "data") if name in names] or names
    if wanted in names or (wanted is None and len(usual) == 1):
        return wanted or usual[0]
    raise FileError(f"{path} holds the arrays {names}; name one of them with {option('variable')}")


def open_labelled(
    path: Path,
    variables: Mapping[str, Variable],
    attrs: Attributes,
    options: ReadOptions,
    place: Callable[[Geometry], Geometry] = same,
) -> StoredVolume:
    """Of a store's arrays, the one with the most axes. `place` adds what the format knows."""
    numeric = {
        name: v.values.ndim for name, v in variables.items() if v.values.dtype.kind in "biuf"
    }
    names = [
        n for n, ndim in numeric.items() if ndim == max(numeric.values()) or n == options.variable
    ]
    array, dims, own = variables[choose_variable(path, sorted(names), options.variable)]
    load, packing = partial(same, array), Packing.of(own)
    if len(dims) not in (2, 3) or 0 in array.shape:
        return ArrayVolume(path, load, options, packing=packing)
    notes: list[str] = []
    try:
        geometry, order, stored = interpret(
            dims, array.shape, variables, flat(attrs) | flat(own), notes
        )
    except InputError as error:
        raise FileError(f"{path}: {marked(error)}") from None
    volume = ArrayVolume(path, load, options, order, place(geometry), stored, packing)
    volume.notes = notes
    return volume


class _ByRanges:
    """An array in C order in a file that cannot be mapped."""

    def __init__(self, path: Path, start: int, dtype: np.dtype, shape: tuple[int, ...]) -> None:
        self._path, self._start = path, start
        self.dtype, self.shape, self.ndim = dtype, shape, len(shape)

    def __getitem__(self, box: Box) -> np.ndarray:
        rows = np.ravel_multi_index(np.mgrid[box[:-1]], self.shape[:-1]).ravel()
        traces = np.empty((len(rows), self.shape[-1]), self.dtype)
        with self._path.open("rb", 0) as file:
            move_records(file, self._start, rows, traces)
        return traces[:, box[-1]].reshape(shape_of(box))


class _Member:
    """An array of a .npz file, which is unpacked when it is first read."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, f"{name}.npy"
        with self._opened() as file:
            self.shape, _, self.dtype = _npy_header(file)
        self.ndim = len(self.shape)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        with self._path.open("rb") as file, zipfile.ZipFile(file).open(self._name) as member:
            yield member

    @cached_property
    def _values(self) -> np.ndarray:
        with self._opened() as file:
            return np.lib.format.read_array(file)

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._values[box]


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type."""
    npy = np.lib.format
    is_short = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(file)


def _array_at(
    path: Path, start: int, dtype: np.dtype, shape: tuple[int, ...]
) -> Callable[[], np.ndarray | StoredArray]:
    if dtype.hasobject or start + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError("it holds objects" if dtype.hasobject else "it is cut short")
    if isinstance(path, Elsewhere):
        return partial(_ByRanges, path, start, dtype, shape)
    return partial(np.memmap, path, dtype, "r", start, shape)


def open_npy(path: Path, options: ReadOptions) -> StoredVolume:
    with path.open("rb") as file:
        (shape, is_fortran, dtype), start = _npy_header(file), file.tell()
    if not is_fortran:
        return ArrayVolume(path, _array_at(path, start, dtype, shape), options)
    # Read along the file's own order, so that each read maps a short stretch of it.
    turned = replace(options, axis_order=options.axis_order and options.axis_order[::-1])
    axes = list(range(len(shape)))[::-1]
    volume = ArrayVolume(path, _array_at(path, start, dtype, shape[::-1]), turned, axes)
    volume.options = options
    return volume


def names_in_npz(path: Path) -> list[str]:
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def open_npz(path: Path, options: ReadOptions) -> StoredVolume:
    member = _Member(path, choose_variable(path, names_in_npz(path), options.variable))
    return ArrayVolume(path, partial(same, member), options)


def open_raw(path: Path, options: ReadOptions) -> StoredVolume:
    count, rest = divmod(path.stat().st_size, 4)
    if not options.shape or math.prod(options.shape) != count or rest:
        problem = f"not {math.prod(options.shape)}" if options.shape else "and has no header"
        raise FileError(
            f"{path} holds {count + rest / 4:.12g} float32 values, {problem}; give its "
            f"{option('shape')}, slowest axis first"
        )
    kind = np.dtype(">f4" if options.byte_order == "big" else "<f4")
    return ArrayVolume(path, _array_at(path, 0, kind, tuple(options.shape)), options)


def array_file(path: Path, geometry: Geometry, is_raw: bool) -> RecordFile:
    """Little-endian float32 in C order: .npy, or raw with no header."""
    head = b""
    if not is_raw:
        header = {"descr": "<f4", "fortran_order": False, "shape": geometry.shape}
        text = repr(header).ljust(NPY_HEADER_BYTES - 11).encode() + b"\n"
        head = np.lib.format.magic(1, 0) + struct.pack("<H", len(text)) + text
    return RecordFile(path, geometry, head, np.dtype("<f4"))
