"""A volume with its place in the world."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._core.boxes import Box, as_float32
from .._core.checks import check_whole
from .._core.errors import InputError, warn_of
from .._core.fetching import fetch
from .._core.types import Volume
from .._formats.geometry import CROOKED
from .._formats.history import History
from .._formats.host_array import HostArray, geometry_for
from .._formats.options import StoredVolume
from .._formats.remote.places import Elsewhere
from .._formats.segy.guess import rescanning
from .._formats.stores.labelled import StoredArray
from .lazy import LazyArray, LiveTraces

if TYPE_CHECKING:
    from xarray import DataArray

_Data = TypeVar("_Data")


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A volume or a section with its place in the world, as `gpufault.read` gives it.

    It serves as `like=`, and in the place of its data. One from `gpufault.open` has a `LazyArray`
    as its `data`, and can be used in a `with` block, whose end calls `close`.

    Attributes
    ----------
    data : float32 (inline, crossline, sample), or (trace, sample); NaN where missing.
    live : whether each trace has any data.
    inlines, crosslines : line numbers, ascending. A section has one of either.
    samples : the time or depth of each sample, in `unit`: "ms", "m", "ft" or "samples".
    history : what made a file of gpufault's: its `version`, the name of its `input`, the `method`,
        its `options`, and a digest of the `model`. It is empty for any other file.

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

    @classmethod
    def from_array(
        cls,
        data: ArrayLike | StoredArray,
        *,
        inlines: ArrayLike | None = None,
        crosslines: ArrayLike | None = None,
        samples: ArrayLike | None = None,
        unit: str = "ms",
        corners: ArrayLike | None = None,
        xy_unit: str = "m",
    ) -> "Survey":
        """For a program that has its own data.

        Parameters
        ----------
        data : a volume or a section. One that is not NumPy's, but can be sliced, such as an HDF5
            dataset or a Dask array, is read only where it is needed, through a `LazyArray`.
        inlines, crosslines, samples : the number of each line, and the time or depth of each
            sample, rising in equal steps. By default they are indices.
        unit : of `samples`: "ms", "m" or "ft".
        corners : x and y of three or four corner traces, from the first trace to the end of the
            first inline, and on around the survey. Rows of inline, crossline, x and y may be in any
            order. A section has x and y of its two ends, or of each trace.
        xy_unit : "m", "ft", "degrees" or "arcsec".
        """
        is_lazy = isinstance(data, StoredArray) and isinstance(data.dtype, np.dtype)
        array = cast(StoredArray, data) if is_lazy else _numbers_in(data)
        if array.ndim not in (2, 3) or 0 in array.shape or array.dtype.kind not in "biuf":
            raise InputError(
                "the data must be the real numbers of a volume or a section, not "
                f"{array.dtype} of shape {array.shape}"
            )
        numbers = inlines, crosslines, samples
        geometry = geometry_for(tuple(array.shape), numbers, unit, corners, xy_unit)
        source = HostArray(array, geometry)
        if isinstance(array, np.ndarray):
            return survey_of(source, as_float32(array))
        return lazy_survey_of(source, None, array if isinstance(array, LazyArray) else None)

    @property
    def history(self) -> dict[str, Any]:
        return self._source.history.to_dict() if self._source.history else {}

    def __repr__(self) -> str:
        return f"<Survey {self.data.shape} from {self._source.path}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.data, dtype, copy=copy)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the disk space of what was fetched from a URL. A later read fetches it again."""
        if isinstance(self._source.path, Elsewhere):
            self._source.path.release()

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
        data = np.asarray(self.data).reshape(self._source.geometry.lengths)
        array = xarray.DataArray(data, axes, list(axes))
        array["sample"].attrs["units"] = self.unit
        line = "inline" if len(self.inlines) == 1 else "crossline"
        return array.squeeze(line) if self.data.ndim == 2 else array


class LazySurvey(Survey):
    """Tells type checkers what `gpufault.open` gives."""

    data: LazyArray  # type: ignore[assignment]


def survey_of(source: StoredVolume, data: np.ndarray) -> Survey:
    data, g = data.reshape(source.geometry.shape), source.geometry
    live = ~np.isnan(np.fmax.reduce(data, -1))
    return Survey(data, live, g.inlines, g.crosslines, g.samples, g.unit, _source=source)


def lazy_survey_of(
    source: StoredVolume, memory: int | None, data: LazyArray | None = None
) -> LazySurvey:
    g, history = source.geometry, History(input=source.path.name)
    if data is None:
        data = LazyArray(_Rescanning(source), g.shape, history, memory, [source.path])
    arrays = cast(tuple[np.ndarray, np.ndarray], (data, LiveTraces(data)))
    return LazySurvey(*arrays, g.inlines, g.crosslines, g.samples, g.unit, _source=source)


class _Rescanning:
    """A volume whose traces were placed by a guess, which may yet prove wrong."""

    def __init__(self, source: StoredVolume) -> None:
        self._source, self.shape, self.grain = source, source.shape, source.grain

    def read(self, box: Box) -> np.ndarray:
        return rescanning(self._source, partial(self._source.read, box))

    def fetch(self, box: Box, values: Volume, headers: Volume | None = None) -> None:
        rescanning(self._source, partial(fetch, self._source, box, values, headers))


def _numbers_in(data: object) -> np.ndarray:
    try:
        return np.asanyarray(data)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the data is not an array: {error}") from None


def samples_of(data: _Data) -> _Data | np.ndarray:
    """A survey stands for its data."""
    return data.data if isinstance(data, Survey) else data
