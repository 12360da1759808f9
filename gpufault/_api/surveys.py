"""Reading and writing volumes."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.boxes import whole
from .._core.checks import check_whole
from .._core.errors import InputError, OutOfMemoryError, size_in_words, warn_of
from .._core.host import free_host_memory
from .._formats.geometry import CROOKED
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import PathLike, as_path
from .._formats.placing import placed
from .._formats.run_files import RunFiles
from .._formats.segy.reader import SegyVolume
from .._formats.volumes import Output, open_volume
from .execute import Data
from .labelled import located

if TYPE_CHECKING:
    from xarray import DataArray


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A volume or a section with its place in the world, as `gpufault.read` gives it.

    Attributes
    ----------
    data : float32 (inline, crossline, sample), or (trace, sample); NaN where missing.
    live : whether each trace has any data.
    inlines, crosslines : line numbers, ascending. A section has one of either.
    samples : the time or depth of each sample, in `unit`: "ms", "m", "ft" or "samples".

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> survey.to_world([0, 0, 0]).round().tolist()
    [[500000.0, 6000000.0, 1000.0]]
    >>> survey.voxel_axes(velocity=2500)[2].tolist()
    [0.0, 0.0, 5.0]
    >>> survey.to_xarray().dims
    ('inline', 'crossline', 'sample')
    """

    data: np.ndarray
    live: np.ndarray
    inlines: np.ndarray
    crosslines: np.ndarray
    samples: np.ndarray
    unit: str
    _source: StoredVolume = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Survey {self.data.shape} from {self._source.path}>"

    def to_world(self, voxels: ArrayLike) -> np.ndarray:
        """(x, y, time or depth) for each row of array indices, which may be fractional.

        Line numbers stand in for x and y if the file has no coordinates.
        """
        return self._source.geometry.to_world(voxels)

    def voxel_axes(self, *, velocity: float | None = None, trace: int | None = None) -> np.ndarray:
        """North, east and down of one step along each axis, for true dips and azimuths.

        A survey in two-way time needs `velocity`, in the coordinates' unit of length a second.
        A crooked line has other axes at each `trace`; without one, it gives its usual spacing.
        """
        geometry = self._source.geometry
        if trace is not None:
            check_whole("trace", trace, 0, len(self.data) - 1)
        axes = geometry.voxel_axes(velocity=velocity, traces=trace)
        if trace is None and geometry.is_crooked:
            warn_of(f"{CROOKED}; give trace= for the axes at a fault")
        return axes

    def to_xarray(self) -> "DataArray":
        """The data as an `xarray.DataArray`, with line numbers and samples as coordinates."""
        try:
            import xarray
        except ImportError:
            raise InputError("this needs the xarray package; install gpufault[xarray]") from None
        axes = {"inline": self.inlines, "crossline": self.crosslines, "sample": self.samples}
        data = self.data.reshape(self._source.geometry.lengths)
        array = xarray.DataArray(data, axes, list(axes))
        array["sample"].attrs["units"] = self.unit
        line = "inline" if len(self.inlines) == 1 else "crossline"
        return array.squeeze(line) if self.data.ndim == 2 else array


def read(
    path: PathLike,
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
) -> Survey:
    """Read SEG-Y (.sgy, .segy, .seg), .zgy, .zarr, .mdio, netCDF (.nc, .seisnc), .npy, .npz or
    headerless float32 (.dat).

    Parameters
    ----------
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
    options = {name: value for name, value in locals().items() if name != "path"}
    source = open_volume(as_path(path), ReadOptions(**options))
    if (size := 4 * math.prod(source.shape)) > (free := free_host_memory()):
        raise OutOfMemoryError(
            f"{path} takes {size_in_words(size)} as float32, and {size_in_words(free)} is free; "
            "read a part of it, or use the commands, which work by tiles"
        )
    if isinstance(source, SegyVolume):
        data = source.read_with_headers()
    else:
        data = source.read(whole(source.shape))
    data, g = data.reshape(source.geometry.shape), source.geometry
    live = ~np.isnan(np.fmax.reduce(data, -1))
    return Survey(data, live, g.inlines, g.crosslines, g.samples, g.unit, _source=source)


def write(
    path: PathLike,
    data: Data,
    *,
    like: Survey | None = None,
    bits: int = 32,
    overwrite: bool = False,
) -> None:
    """Write a volume or a section in the format that the extension names.

    The file appears whole or not at all.

    Parameters
    ----------
    like : the survey whose geometry to use. From SEG-Y to SEG-Y, its headers and its order of
        traces are kept, and an xarray is placed on it by its coordinates. Without it those
        coordinates are used, or else indices.
    bits : 32 for float32, or 8 for SEG-Y integers, whose scale goes into the text header.
    overwrite : replace a file that gpufault did not write. Without it, one is renamed and kept.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> gpufault.write("envelope.sgy", gpufault.attributes.envelope(survey.data), like=survey)
    """
    path, source, notes = as_path(path), source_of(like), list[str]()
    volume, geometry = located(data, notes)
    warn_of("" if source else "; ".join(notes))
    if source:
        volume = placed(volume, geometry, source.geometry, ("the survey", "the data"))
        geometry = source.geometry
    Output(path, geometry, source, bits).write(volume, files_for([path], source, overwrite))


def files_for(outputs: list[Path], like: StoredVolume | None, overwrite: bool) -> RunFiles:
    return RunFiles(outputs, [like.path] if like else [], overwrite)


def source_of(like: Survey | None) -> StoredVolume | None:
    if like is not None and not isinstance(like, Survey):
        raise InputError(f"like must be a Survey from gpufault.read, not {type(like).__name__}")
    return None if like is None else like._source
