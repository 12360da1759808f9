"""Reading, merging, measuring and writing fault surfaces."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._backends import select_backend
from .._core.errors import InputError
from .._core.threads import on_own_thread
from .._detection.interval import checked_horizon
from .._detection.orientation import checked_axes
from .._formats.faults.sticks import STICK_SPACING
from .._formats.faults.surface_files import read_surface_file
from .._formats.faults.surfaces import SurfaceOutput, paths_of
from .._formats.geometry import Geometry
from .._formats.paths import PathLike, Source
from .._formats.remote.places import StorageOptions
from .._runs.executors import Devices, device_numbers
from .._runs.memory import device_budget, memory_budget
from .._runs.progress import Progress, check_progress, part_of
from .._surfaces.merging import merged
from .._surfaces.surface import Surface, measured
from .._throw.measuring import ThrowMeasurement
from .execute import Data, by_parts
from .labelled import check_are_surfaces, geometry_of, surfaces_on
from .survey import Survey
from .surveys import files_for, path_beside, source_of

_Result = TypeVar("_Result")


def measure_throw(
    amplitude: Data,
    surfaces: Sequence[Surface],
    *,
    max_throw_samples: float = ThrowMeasurement.max_throw_samples,
    horizons: Sequence[ArrayLike] = (),
    backend: str = "auto",
    progress: Progress | None = None,
) -> list[Surface]:
    """The surfaces, each with its `throw` at its vertices, and a `confidence` that draws on it.

    The layers on the two sides are followed to the fault and matched, smoothly over the whole
    surface (after Hale 2013). A lazy or a Dask array is read only near the faults.

    Parameters
    ----------
    amplitude : the volume or section in which the surfaces were found.
    max_throw_samples : the greatest throw to look for. Unless it is lowered, a fault whose two
        sides match poorly is searched again, up to 120.
    horizons : a list of those from `read_horizon`. Near each, the throw is that of its cut-offs.

    Warns
    -----
    DataWarning : of faults on which the seismic and a horizon disagree.

    References
    ----------
    Hale, 2013. Methods to compute fault images, extract fault surfaces, and estimate fault throws
    from 3D seismic images. Geophysics 78(2).

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> largest = gpufault.measure_throw(survey.data, surfaces)[0]
    >>> len(largest.throw) == len(largest.vertices)
    True
    """
    check_are_surfaces(surfaces)
    check_progress(progress)
    work = ThrowMeasurement(max_throw_samples=max_throw_samples)
    report = partial(part_of(progress, 0, 1), "throw")
    if geometry := geometry_of(amplitude):
        surfaces = surfaces_on(surfaces, geometry, "the amplitudes")
    volume, picked = by_parts(amplitude), [checked_horizon("each horizon", h) for h in horizons]
    for horizon in picked:
        if np.atleast_2d(horizon).shape != volume.shape[:2]:
            raise InputError(
                f"each horizon in the list must have the amplitudes' traces, not {horizon.shape}"
            )
    measure = partial(work.run, volume, surfaces, report=report, horizons=picked)
    return on_first_device(backend, None, None, measure)


def on_first_device(
    backend: str, devices: Devices, budget: int | None, work: Callable[[int], _Result]
) -> _Result:
    """The work is told how many bytes it may take."""

    def run(number: int | None = None) -> _Result:
        engine = select_backend(backend if number is None else "cuda", number)
        room = int(min(memory_budget(None) if budget is None else budget, device_budget(engine)))
        with engine.active():
            try:
                return work(room)
            finally:
                engine.release()

    numbers = device_numbers(backend, devices)
    return on_own_thread(partial(run, numbers[0])) if numbers else run()


def read_surfaces(
    path: Source,
    *,
    like: Survey | None = None,
    format: str | None = None,
    storage_options: StorageOptions = None,
) -> list[Surface]:
    """Read fault surfaces, each with its `name`, in the indices of a survey.

    It reads what `write_surfaces` writes, and the sticks and meshes of Petrel, RMS, OpenWorks,
    Kingdom, OpendTect and IESX. The sticks of each name are joined into a mesh. A fault may reach
    beyond the survey.

    Parameters
    ----------
    path : for TSurf, one file, or the name that was given to `write_surfaces` for all of them.
    like : the survey in which to place them. Without it, the file must hold indices.
    format : as in `write_surfaces`. It is needed only where the content does not tell.
    storage_options : as in `write`.

    Raises
    ------
    GpuFaultError : if the file cannot be read, or lies outside the survey.

    Warns
    -----
    DataWarning : of what had to be converted or left out.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> surfaces[0].name
    'fault_1'
    """
    return read_surface_file(path_beside(path, like, storage_options), source_of(like), format)


def merge_surfaces(surfaces: Sequence[Surface], *, voxel_axes: ArrayLike | None = None) -> Surface:
    """One surface from several parts of a fault, with the gaps between them closed.

    It has the first name among them, and their throws. Where two overlap, the larger one stays.
    A small step between two is smoothed out. A part that does not lie on their sheet is kept as it
    is, beside it, and a warning names it.

    Parameters
    ----------
    voxel_axes : the frame of its area and angles; see `fault_orientation`.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> faults = gpufault.detect(made.amplitude)
    >>> upper, lower = faults.copy(), faults.copy()
    >>> upper[..., 26:] = lower[..., :38] = 0
    >>> parts = gpufault.extract_surfaces(upper) + gpufault.extract_surfaces(lower)
    >>> gpufault.merge_surfaces(parts).area > sum(part.area for part in parts)
    True
    """
    check_are_surfaces(surfaces)
    grid = surfaces[0]._grid if surfaces else None
    if isinstance(grid, Geometry):
        surfaces = surfaces_on(surfaces, grid, "the first one's survey")
    return measured(merged(surfaces), checked_axes(voxel_axes))


def write_surfaces(
    path: PathLike,
    surfaces: Sequence[Surface],
    *,
    like: Survey | None = None,
    format: str | None = None,
    name: str = "fault",
    origin: Sequence[float] | None = None,
    throw: bool = True,
    stick_spacing_lines: int = STICK_SPACING,
    stick_tolerance_voxels: float = 0.0,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> list[Path]:
    """Write surfaces in world coordinates and the survey's time or depth. Returns the files.

    Parameters
    ----------
    like : the survey they were found in. Without it, coordinates are indices, or those of the
        xarray that they were found in.
    format : "charisma" (.txt) or "opendtect" (.sticks) fault sticks, "tsurf" (.ts; a numbered file
        for each surface), "ply", "obj", "vtu", or a "csv" table. By default, from the extension.
    name : faults with no name of their own are called this and a number. Only its letters, digits
        and hyphens are kept.
    origin : an x and a y to subtract in a .ply, .obj or .vtu, for readers that work in float32.
    throw : whether a .ts, .ply or .vtu holds the throw. xtgeo reads a .ts only without it.
    stick_spacing_lines : a fault has a stick on every so many lines, and one at either end.
    stick_tolerance_voxels : leave out the nodes of a stick that it can do without, if it may stray
        this far. With 0, it has a node every 4 voxels.
    overwrite : replace a file that gpufault did not write, and delete what an empty or a smaller
        result leaves of an earlier one. Without it, those files are renamed and kept.
    storage_options : as in `write`.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> [path.name for path in gpufault.write_surfaces("fault.ts", surfaces[:2], like=survey)]
    ['fault_1.ts', 'fault_2.ts']
    """
    check_are_surfaces(surfaces)
    source = source_of(like)
    geometry = source.geometry if source else surfaces[0]._grid if surfaces else None
    if isinstance(geometry, Geometry):
        surfaces = surfaces_on(surfaces, geometry, "the survey", keeps_place=True)
    else:
        geometry = Geometry.of_shape((2,) * (surfaces[0].vertices.shape[1] if surfaces else 3))
    path = path_beside(path, like, storage_options)
    files = files_for(paths_of(path, format), source, overwrite)
    sticks = stick_spacing_lines, stick_tolerance_voxels
    SurfaceOutput(path, geometry, format, name, origin, throw, *sticks).write(surfaces, files)
    return files.written
