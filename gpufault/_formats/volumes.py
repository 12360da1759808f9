"""Opens and writes a volume in the format that its extension names."""

import math
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._core.boxes import Box, Readable, origin_of
from .._core.errors import FileError, GpuFaultError, InputError, option, warn_of
from .geometry import Geometry
from .options import FileState, ReadOptions, StoredVolume
from .paths import check_space, explained
from .placing import Placed, Placement
from .record_file import RecordFile
from .replacing import RAW, SEGY, is_anothers, looks_like_faults
from .run_files import RunFiles
from .segy.headers import check_geometry
from .segy.reader import SegyVolume
from .segy.writer import SegyFile, eight_bit_scale
from .stores import arrays, netcdf, zarr_store, zgy

_READERS = {
    **dict.fromkeys(SEGY, SegyVolume),
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
    **dict.fromkeys((".zarr", ".mdio"), zarr_store.open_zarr),
    **dict.fromkeys((".nc", ".seisnc"), netcdf.open_netcdf),
    ".zgy": zgy.ZgyVolume,
    **dict.fromkeys(RAW, arrays.open_raw),
}
WRITTEN = (*SEGY, ".zgy", ".npy", ".zarr", *RAW)


def is_volume(path: Path) -> bool:
    return path.suffix.lower() in _READERS


def open_volume(path: Path, options: ReadOptions, may_guess: bool = False) -> StoredVolume:
    """A caller that `may_guess` reads all of the volume, and is ready for `WrongGuess`."""
    with explained("read", path):
        state = FileState.of(path)
        if not is_volume(path):
            raise FileError(f"cannot tell the format of {path}; name it {', '.join(_READERS)}")
        try:
            volume: StoredVolume
            if path.suffix.lower() in SEGY:
                volume = SegyVolume(path, options, may_guess)
            else:
                volume = _READERS[path.suffix.lower()](path, options)
        except GpuFaultError:
            raise
        except (ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise FileError(f"{path} is damaged or not {path.suffix}: {error}") from error
    volume.opened = state
    warn_of(f"{path}: {'; '.join(volume.notes)}" if volume.notes else "")
    return volume


def open_beside(source: StoredVolume, path: Path, variable: str) -> StoredVolume:
    """Another volume on the grid of the chosen part. A `source` with no axes takes that one's."""
    names = (
        "inline_byte",
        "crossline_byte",
        "x_byte",
        "y_byte",
        "coordinate_scalar",
        "sample_interval",
        "first_sample",
        "shape",
        "axis_order",
    )
    is_alike = _READERS.get(path.suffix.lower()) is _READERS[source.path.suffix.lower()]
    options = {name: getattr(source.options, name) for name in names if is_alike}
    if path.suffix.lower() == ".npz" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            options["variable"] = variable if f"{variable}.npy" in archive.namelist() else None
    other = open_volume(path, ReadOptions(**options, depth=source.options.depth))
    own, both = other.whole, (source.path, path)
    if source.whole.counts_lines and own.lengths == source.whole.lengths:
        source.whole = (
            own
            if source.whole.counts_samples
            else replace(own, samples=source.whole.samples, unit=source.whole.unit)
        )
        source.take_part(source.part)
    if own.counts_lines and own.shape == source.geometry.shape != source.whole.shape:
        own, where = source.geometry, Placement.shift(np.negative(origin_of(source.part)))
    else:
        where = Placement.between(source.whole, own, both)
    where.of_part(source.part).check(source.geometry, own, both)
    if not where.is_same(source.whole, own):
        other = _OnAnotherGrid(other, Placed(other, own, source.whole, where), source.whole)
    other.take_part(source.part)
    return other


class _OnAnotherGrid(StoredVolume):
    def __init__(self, stored: StoredVolume, placed: Placed, geometry: Geometry) -> None:
        super().__init__(stored.path, geometry, ReadOptions())
        self._placed, self.grain = placed, getattr(placed, "grain", (1, 1))

    def read_stored(self, box: Box) -> np.ndarray:
        return self._placed.read((box[1], box[0], box[2]) if self.whole.lengths[1] == 1 else box)


def check_not_swapped(source: StoredVolume, output: Path) -> None:
    """Faults in and seismic out is far likelier a slip than a wish."""

    def middle(volume: StoredVolume) -> np.ndarray:
        ends = (
            (max(n // 2 - side, 0), n // 2 + side) for n, side in zip(volume.shape, (4, 32, 2**20))
        )
        return volume.read(tuple(slice(a, min(b, n)) for (a, b), n in zip(ends, volume.shape)))

    if not is_volume(output) or not output.exists():
        return
    with warnings.catch_warnings(action="ignore"), explained("read", output):
        is_precious = is_anothers(output)
        with suppress(GpuFaultError):
            is_precious = is_precious or bool(
                (middle(open_volume(output, ReadOptions(), True)) < 0).any()
            )
    if is_precious and not is_anothers(source.path) and looks_like_faults(middle(source)):
        raise FileError(
            f"{source.path} holds faults from gpufault, and {output} is not such a result: are the "
            f"input and the output swapped? If not, give {option('overwrite')}"
        )


@dataclass(frozen=True)
class Output:
    """A volume that is to be written. Making one checks what can be checked beforehand."""

    path: Path
    geometry: Geometry
    like: StoredVolume | None = None
    bits: int = 32
    history: str = ""

    def __post_init__(self) -> None:
        if self._suffix not in WRITTEN:
            raise FileError(f"cannot tell the format of {self.path}; name it {', '.join(WRITTEN)}")
        if self.bits != 32 and (self.bits != 8 or self._suffix not in SEGY):
            raise InputError(f"bits must be 32, or 8 for SEG-Y, not {self.bits!r} for {self.path}")
        if self._suffix in SEGY:
            check_geometry(self.geometry, self._template)
        if self._suffix == ".zarr":
            zarr_store.import_zarr()
        if self._suffix == ".zgy":
            zgy.check_geometry(self.path, self.geometry)

    @property
    def size(self) -> int:
        """Bytes, at most."""
        if self._suffix == ".zgy":  # whole bricks, and a pyramid of coarser copies
            return 5 * math.prod(-(-n // 64) * 64 for n in self.geometry.lengths) + 2**21
        *lines, samples = self.geometry.lengths
        return 4096 + math.prod(lines) * (samples * self.bits // 8 + 240 * (self._suffix in SEGY))

    def write(self, volume: Readable, files: RunFiles | None = None) -> None:
        with (files or RunFiles([self.path])).writing(self.path) as path:
            self.write_as(path, volume)

    @property
    def takes_tiles(self) -> bool:
        """Whether tiles can go straight into it. Eight bits need the largest value first."""
        return self._suffix not in (".zgy", ".zarr") and self.bits == 32

    @property
    def copies_headers(self) -> bool:
        return self._suffix in SEGY and self._template is not None

    def as_records(self, path: Path, scale: float = 0) -> RecordFile:
        file: RecordFile
        if self._suffix in SEGY:
            file = SegyFile(path, self.geometry, self._template, self.history, scale)
        else:
            file = arrays.array_file(path, self.geometry, self._suffix in RAW)
        file.name = self.path
        return file

    def write_as(self, path: Path, volume: Readable) -> None:
        if self.takes_tiles or self.bits == 8:
            self.as_records(path, 0 if self.takes_tiles else eight_bit_scale(volume)).write(volume)
        elif self._suffix == ".zgy":
            zgy.write_zgy(path, volume, self.geometry)
        else:
            zarr_store.write_zarr(path, volume, self.geometry, self.history)

    @property
    def _suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def _template(self) -> SegyVolume | None:
        return self.like if isinstance(self.like, SegyVolume) else None


def check_space_for(outputs: Sequence[Output], written: Callable[[Output], int]) -> None:
    """Those that share a disk must fit it together, but for the bytes that are `written`."""
    disks = defaultdict(list)
    for output in outputs:
        disks[output.path.resolve().parent.stat().st_dev].append(output)
    for group in disks.values():
        names = " and ".join(f"{output.path}" for output in group)
        size = sum(output.size - written(output) for output in group)
        check_space(group[0].path.resolve().parent, size, f"writing {names}")
