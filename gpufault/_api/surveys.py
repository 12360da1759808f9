"""Reading and writing volumes."""

import math
from pathlib import Path

from .._core.boxes import whole
from .._core.checks import bytes_of
from .._core.errors import InputError, OutOfMemoryError, size_in_words, warn_of
from .._core.host import free_host_memory
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import PathLike, Source, as_path
from .._formats.placing import placed
from .._formats.remote.places import StorageOptions, Url
from .._formats.run_files import RunFiles
from .._formats.segy.guess import Guess, rescanning
from .._formats.segy.reader import SegyVolume
from .._formats.volumes import Output, open_volume
from .execute import Data
from .labelled import located
from .lazy import LazyArray
from .survey import LazySurvey, Survey, lazy_survey_of, samples_of, survey_of

_OF_PATH = ("path", "storage_options")


def read(
    path: Source,
    *,
    inlines: tuple[float, float] | None = None,
    crosslines: tuple[float, float] | None = None,
    samples: tuple[float, float] | None = None,
    null: float | None = None,
    depth: bool = False,
    sample_interval: float | None = None,
    first_sample: float | None = None,
    inline_byte: int | None = None,
    crossline_byte: int | None = None,
    x_byte: int | None = None,
    y_byte: int | None = None,
    coordinate_scalar: int | None = None,
    sample_format: int | None = None,
    byte_order: str | None = None,
    shape: tuple[int, ...] | None = None,
    axis_order: str | None = None,
    variable: str | None = None,
    format: str | None = None,
    storage_options: StorageOptions = None,
) -> Survey:
    """Read SEG-Y (.sgy, .segy, .seg), .zgy, .vds, .zarr, .mdio, netCDF (.nc, .seisnc), .npy, .npz
    or headerless float32 (.dat).

    Parameters
    ----------
    path : a path, a URL such as s3://bucket/survey.sgy, or a file that is open for binary reading.
    inlines, crosslines, samples : first and last of the part to read, in line numbers and in ms
        or m.
    null : a value that marks missing samples.
    depth : the vertical axis is depth, not time: in metres, or in feet if the file says so.
    sample_interval, first_sample : in ms or m, in place of what the file says.
    inline_byte, crossline_byte : where SEG-Y trace headers hold the line numbers, from 1.
    x_byte, y_byte : where they hold the coordinates.
    coordinate_scalar : in place of the one at byte 71; a negative one divides.
    sample_format : the true SEG-Y format code of a mislabelled file.
    byte_order : "big" or "little"; a headerless file is little-endian by default.
    shape : of a headerless file, slowest axis first.
    axis_order : of an array file, slowest first, by i (inline), x (crossline) and s (sample).
    variable : which array of a .npz file, a Zarr group or a netCDF file.
    format : "segy", "zgy", "vds", "zarr", "mdio", "netcdf", "npy", "npz" or "raw". By default, from
        the extension.
    storage_options : for a URL, what fsspec is to know, such as `endpoint_url`, `key` and `secret`.
        By default they come from the environment, and from the store's usual files.

    Raises
    ------
    GpuFaultError : if the file is missing, damaged, pre-stack, ambiguous or too large for memory.

    Warns
    -----
    DataWarning : once, of whatever had to be guessed, dropped or converted.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy", inlines=(100, 109))
    >>> survey.data.shape, survey.unit
    ((10, 128, 128), 'ms')
    """
    options = {name: value for name, value in locals().items() if name not in _OF_PATH}
    source = open_volume(path := as_path(path, storage_options), ReadOptions(**options))
    if (size := 4 * math.prod(source.shape)) > (free := free_host_memory()):
        raise OutOfMemoryError(
            f"{path} takes {size_in_words(size)} as float32, and {size_in_words(free)} is free; "
            "read a part of it, or use gpufault.open, which reads only what is asked for"
        )
    if isinstance(source, SegyVolume):
        data = source.read_with_headers()
    else:
        data = source.read(whole(source.shape))
    return survey_of(source, data)


def open(
    path: Source,
    *,
    memory: int | str | None = None,
    scan: bool = False,
    inlines: tuple[float, float] | None = None,
    crosslines: tuple[float, float] | None = None,
    samples: tuple[float, float] | None = None,
    null: float | None = None,
    depth: bool = False,
    sample_interval: float | None = None,
    first_sample: float | None = None,
    inline_byte: int | None = None,
    crossline_byte: int | None = None,
    x_byte: int | None = None,
    y_byte: int | None = None,
    coordinate_scalar: int | None = None,
    sample_format: int | None = None,
    byte_order: str | None = None,
    shape: tuple[int, ...] | None = None,
    axis_order: str | None = None,
    variable: str | None = None,
    format: str | None = None,
    storage_options: StorageOptions = None,
) -> LazySurvey:
    """Open a survey, and read only what its geometry needs. It takes the options of `read`.

    Its `data` is a `LazyArray`, and so is what any function of a volume gives for that.

    Parameters
    ----------
    memory : bytes, or a size such as 2GB, for each array that is computed from this one. Half is
        for its cache, and half for its work. By default, a quarter of the machine's.
    scan : read all the headers of a SEG-Y file now. Without it, a sorted file's grid is taken from
        a few of them, and each trace is checked against that when it is read.

    Examples
    --------
    >>> with gpufault.open("amplitude.sgy") as survey:
    ...     faults = gpufault.detect(survey.data)
    ...     line = faults[60]
    >>> line.shape, bool(line.max() > 0.5)
    ((128, 128), True)
    """
    options = {name: x for name, x in locals().items() if name not in (*_OF_PATH, "memory", "scan")}
    limit, guess = None if memory is None else bytes_of(memory), Guess.AT_A_GLANCE
    path, known = as_path(path, storage_options), ReadOptions(**options)
    return lazy_survey_of(open_volume(path, known, Guess.NEVER if scan else guess), limit)


def write(
    path: PathLike,
    data: Data,
    *,
    like: Survey | None = None,
    bits: int = 32,
    overwrite: bool = False,
    format: str | None = None,
    storage_options: StorageOptions = None,
) -> None:
    """Write a volume or a section in the format that the extension names.

    The file appears whole or not at all. A `LazyArray` is written a part at a time.

    Parameters
    ----------
    like : the survey whose geometry to use. From SEG-Y to SEG-Y, its headers and its order of
        traces are kept, and an xarray is placed on it by its coordinates. Without it those
        coordinates are used, or else indices.
    bits : 32 for float32, or 8 for SEG-Y integers, whose scale goes into the text header.
    overwrite : replace a file that gpufault did not write. Without it, one is renamed and kept.
    format : "segy", "zgy", "zarr", "npy" or "raw", where the extension does not say.
    storage_options : as in `read`. By default, those of `like` if it is in the same kind of store.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> gpufault.write("envelope.sgy", gpufault.attributes.envelope(survey.data), like=survey)
    """
    source, notes = (
        source_of(data if like is None and isinstance(data, Survey) else like),
        list[str](),
    )
    path, (volume, geometry) = path_beside(path, like, storage_options), located(data, notes)
    warn_of("" if source else "; ".join(notes))
    if source:
        volume = placed(volume, geometry, source.geometry, ("the survey", "the data"))
        geometry = source.geometry
    files = files_for([path], source, overwrite)
    if isinstance(lazy := samples_of(data), LazyArray):
        files.history = lazy._history
        files.inputs += lazy._inputs
        files.check(path)

    def write_all() -> None:
        Output(path, geometry, source, bits, files.history, format).write(volume, files)

    rescanning(source, write_all) if source else write_all()


def path_beside(path: Source, like: Survey | None, options: StorageOptions) -> Path:
    """A URL with no options of its own takes those of a survey in the same kind of store."""
    own, other = as_path(path, options), like._source.path if isinstance(like, Survey) else None
    if options is None and isinstance(own, Url) and isinstance(other, Url):
        is_alike = own.protocol == other.protocol and not own.protocol.startswith("http")
        return as_path(path, other.options) if is_alike else own
    return own


def files_for(outputs: list[Path], like: StoredVolume | None, overwrite: bool) -> RunFiles:
    return RunFiles(outputs, [like.path] if like else [], overwrite)


def source_of(like: Survey | None) -> StoredVolume | None:
    if like is not None and not isinstance(like, Survey):
        raise InputError(
            f"like must be a Survey from gpufault.read or open, not {type(like).__name__}"
        )
    return None if like is None else like._source
