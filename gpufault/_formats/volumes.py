"""Opens and writes a volume in the format that its extension names."""

import math
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .._core.boxes import Box, Readable, origin_of
from .._core.checks import check_choice
from .._core.errors import FileError, GpuFaultError, InputError, option, warn_of
from .geometry import Geometry
from .history import History
from .options import FileState, ReadOptions, StoredVolume
from .paths import check_space, explained
from .placing import Placed, Placement
from .record_file import RecordFile
from .remote.places import Url, staged
from .replacing import RAW, SEGY, is_anothers, looks_like_faults
from .run_files import RunFiles
from .segy.guess import Guess
from .segy.headers import check_geometry
from .segy.reader import SegyVolume
from .segy.writer import SegyFile, eight_bit_scale
from .stores import arrays, netcdf, vds, zarr_store, zgy

FORMATS = {
    **dict.fromkeys(SEGY, "segy"),
    **{f".{name}": name for name in ("npy", "npz", "zarr", "mdio", "zgy", "vds")},
    **dict.fromkeys((".nc", ".seisnc"), "netcdf"),
    **dict.fromkeys(RAW, "raw"),
}
_READERS = {
    "npy": arrays.open_npy,
    "npz": arrays.open_npz,
    "zarr": zarr_store.open_zarr,
    "mdio": zarr_store.open_zarr,
    "zgy": zgy.ZgyVolume,
    "vds": vds.open_vds,
    "netcdf": netcdf.open_netcdf,
    "raw": arrays.open_raw,
}
WRITTEN = (*SEGY, ".zgy", ".npy", ".zarr", *RAW)


def is_volume(path: Path) -> bool:
    return path.suffix.lower() in FORMATS


def format_named(name: object) -> str | None:
    """By its own name, or by one of its extensions."""
    word = str(name).lower().replace("-", "").lstrip(".")
    return word if word in FORMATS.values() else FORMATS.get(f".{word}")


def format_of(path: Path, asked: str | None, suffixes: Collection[str] = FORMATS) -> str:
    """One of those that have these `suffixes`."""
    known = dict.fromkeys(FORMATS[suffix] for suffix in suffixes)
    if asked is not None:
        check_choice("format", name := format_named(asked) or asked, known)
        return name
    if path.suffix.lower() not in suffixes:
        raise FileError(
            f"cannot tell the format of {path}; name it {', '.join(suffixes)}, or give "
            f"{option('format')}"
        )
    return FORMATS[path.suffix.lower()]


def open_volume(path: Path, options: ReadOptions, guess: Guess = Guess.NEVER) -> StoredVolume:
    """A caller that lets it `guess` is ready for `WrongGuess`."""
    with explained("read", path):
        is_store = format_named(options.format or path.suffix) in ("zarr", "mdio")
        state = None if is_store and isinstance(path, Url) else FileState.of(path)
        kind = format_of(path, options.format)
        try:
            is_segy = kind == "segy"
            if is_segy and guess is Guess.IF_LARGE and isinstance(path, Url):
                path.ranges().expect_all()
            volume = SegyVolume(path, options, guess) if is_segy else _READERS[kind](path, options)
        except GpuFaultError:
            raise
        except arrays.DAMAGE as error:
            named = options.format or path.suffix
            raise FileError(f"{path} is damaged or not {named}: {error}") from error
    volume.opened = state
    warn_of(f"{path}: {'; '.join(volume.notes)}" if volume.notes else "")
    return volume


def open_beside(
    source: StoredVolume, other: Path | StoredVolume, variable: str, format: str | None = None
) -> StoredVolume:
    """Another volume on the grid of the chosen part. A `source` with no axes takes that one's."""
    if isinstance(other, Path):
        options = _options_beside(source, other, variable)
        other = open_volume(other, replace(options, format=None if is_volume(other) else format))
    path = other.path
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


def _options_beside(source: StoredVolume, path: Path, variable: str) -> ReadOptions:
    """A file of the same format is taken to be laid out alike."""
    given, own = source.options, format_named(path.suffix)
    if own in (None, format_named(given.format or source.path.suffix)):
        options = replace(given, inlines=None, crosslines=None, samples=None, null=None)
        options = replace(options, sample_format=None, byte_order=None, variable=None)
    else:
        options = ReadOptions(depth=given.depth)
    with suppress(OSError, zipfile.BadZipFile):  # opening it will say more
        if own == "npz" and variable in arrays.names_in_npz(path):
            return replace(options, variable=variable)
    return options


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
                (middle(open_volume(output, ReadOptions(), Guess.AT_A_GLANCE)) < 0).any()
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
    history: History = field(default_factory=History)
    format: str | None = None

    def __post_init__(self) -> None:
        if self.bits != 32 and (self.bits != 8 or self._kind != "segy"):
            raise InputError(f"bits must be 32, or 8 for SEG-Y, not {self.bits!r} for {self.path}")
        if self._kind == "segy":
            check_geometry(self.geometry, self._template)
        if self._kind == "zarr":
            zarr_store.import_zarr()
        if self._kind == "zgy":
            zgy.check_geometry(self.path, self.geometry)

    @property
    def size(self) -> int:
        """Bytes, at most."""
        if self._kind == "zgy":  # whole bricks, and a pyramid of coarser copies
            return 5 * math.prod(-(-n // 64) * 64 for n in self.geometry.lengths) + 2**21
        *lines, samples = self.geometry.lengths
        return 4096 + math.prod(lines) * (samples * self.bits // 8 + 240 * (self._kind == "segy"))

    def write(self, volume: Readable, files: RunFiles | None = None) -> None:
        with (files or RunFiles([self.path])).writing(self.path) as path:
            self.write_as(path, volume)

    @property
    def takes_tiles(self) -> bool:
        """Whether tiles can go straight into it. Eight bits need the largest value first."""
        return self._kind not in ("zgy", "zarr") and self.bits == 32

    @property
    def copies_headers(self) -> bool:
        return self._kind == "segy" and self._template is not None

    def as_records(self, path: Path, scale: float = 0) -> RecordFile:
        file: RecordFile
        if self._kind == "segy":
            file = SegyFile(path, self.geometry, self._template, self.history, scale)
        else:
            file = arrays.array_file(path, self.geometry, self._kind == "raw")
        file.name = self.path
        return file

    def write_as(self, path: Path, volume: Readable) -> None:
        if self.takes_tiles or self.bits == 8:
            self.as_records(path, 0 if self.takes_tiles else eight_bit_scale(volume)).write(volume)
        elif self._kind == "zgy":
            zgy.write_zgy(path, volume, self.geometry)
        else:
            zarr_store.write_zarr(path, volume, self.geometry, self.history)

    @property
    def _kind(self) -> str:
        return format_of(self.path, self.format, WRITTEN)

    @property
    def _template(self) -> SegyVolume | None:
        return self.like if isinstance(self.like, SegyVolume) else None


def check_space_for(outputs: Sequence[Output], written: Callable[[Output], int]) -> None:
    """Those that share a disk must fit it together, but for the bytes that are `written`."""
    disks = defaultdict(list)
    for output in outputs:
        disks[staged(output.path).parent.stat().st_dev].append(output)
    for group in disks.values():
        names = " and ".join(f"{output.path}" for output in group)
        size = sum(output.size - written(output) for output in group)
        check_space(staged(group[0].path).parent, size, f"writing {names}")
