"""The workflow's form in Python."""

from collections.abc import Callable, Sequence
from functools import partial

from .. import attributes
from .._api import functions
from .._api.classifier import FaultClassifier
from .._api.horizons import fault_polygons
from .._api.survey import Survey
from .._api.tracking import track_fault
from .._api.unfaulting import unfault
from .._core.errors import InputError
from .._formats.paths import PathLike, Source, as_path
from .._runs.progress import Progress, check_progress
from . import surface_tasks  # noqa: F401  (it adds its tasks, and those of volumes)
from .job import Job
from .result import Result
from .task import TASKS

_COMMANDS: dict[object, tuple[str, dict[str, object]]] = {
    functions.detect: ("detect", {}),
    functions.smooth: ("smooth", {}),
    functions.track_ants: ("ants", {}),
    functions.thin: ("thin", {}),
    functions.fault_orientation: ("fault_orientation", {}),
    functions.extract_surfaces: ("surfaces", {}),
    track_fault: ("track", {}),
    unfault: ("unfault", {}),
    fault_polygons: ("polygons", {}),
    FaultClassifier.predict: ("classify", {}),
    **{
        getattr(attributes, name): ("attribute", {"attribute": name}) for name in attributes.__all__
    },
}
"""The task that does each function's work from file to file, and the options that this implies."""


def process(
    method: Callable[..., object],
    input: Source | Survey,
    output: PathLike | Sequence[PathLike],
    *,
    memory: int | str | None = None,
    devices: str | Sequence[int] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    progress: Progress | None = None,
    **options: object,
) -> Result:
    """Do a function's work from file to file, by tiles where needed, as its command would.

    It takes the options of that command under the same names: those of `method`, of `read`, and
    for surfaces those of `extract_surfaces`, `measure_throw` and `write_surfaces`; and those below.

    Parameters
    ----------
    method : `detect`, `smooth`, `track_ants`, `thin`, `fault_orientation`, an attribute, a
        trained classifier's `predict`, `extract_surfaces`, `track_fault`, `fault_polygons` or
        `unfault`.
    input, output : paths or URLs, in the formats that their extensions name. An input may also be a
        `Survey` or an open file. `fault_orientation` has two outputs.
        `detect` takes files of surfaces, besides its volume or in its place. With a single .html
        as its output, it makes the page of `gpufault view`.
    backend : where the work runs. "auto" takes the first that works.
    threads : for the cpu backend. By default, all cores.
    seed : for random choices.
    memory : bytes, or a size such as 2GB, for the run or for each task on a cluster. By default
        half of all, or less if that is not free.
    overwrite : replace a file that gpufault did not write, which is otherwise renamed and kept.
    format : of the input, and of volumes whose extension names none, as in `read`; or of the
        surfaces that are written, as in `write_surfaces`; or both, with a comma between them.
    storage_options : for URLs, what fsspec is to know, such as an endpoint_url. By default they
        come from the environment, and from the store's usual files.
    devices : the numbers of the GPUs to share the work among, or "all".
    scratch : a folder for a run by tiles. By default that of the output, or the system's
        temporary folder if the output is a URL.
    resume : continue a run by tiles that was stopped.
    discard : remove what a stopped run to this output has left, and do nothing else.
    scheduler : the address of a Dask cluster that shares these files.
    bits : of each SEG-Y sample that is written.
    preview : a picture of three slices of the result.
    slices : the inline, the crossline and the time or depth to draw. By default, the middle ones.
    model : a refiner or a classifier, or its file from `gpufault train`.
    top, base : horizons, outside which nothing is drawn.
    top_name, base_name : the horizon to take, if its file holds several.
    dip_volume, azimuth_volume : volumes for the faults' angles.
    velocity : in m/s. It gives true angles and areas in a time survey, where they are otherwise
        the grid's.
    surfaces : the faults, as one or more files of sticks or meshes. `detect` writes them, and the
        others read them.
    sticks : a file of sticks or meshes, from which each fault is tracked.
    table : a CSV file of the surfaces' figures. By default, NAME_table.csv beside the surfaces.
    name : faults with no name of their own are called this and a number.
    min_throw : keep the surfaces whose greatest throw is known and reaches this, in ms or m.
    min_median_throw : the same for the median throw. The confidence drops false surfaces better.
    horizons : one or more, as points or grids. Near each, the throw is that of its cut-offs.
    horizon_names : those to take from a file of several horizons, or one for each file.
    amplitude : the seismic on which to measure throw, where the input holds faults.
    like : the survey of an input of sticks or meshes, if no throw is to be measured.
    review : apply the decisions and the edits in this file from `serve` or `view`.
    number_volume : a volume for the faults' numbers.
    geological_mesh : a .vtu file for a mesh of the whole volume.
    faults : a fault volume for the page. By default the faults are detected.
    horizon : as points or as a grid, for the polygons and the page.
    map : a picture of the polygons on their horizon.
    crs : the survey's coordinate system, such as EPSG:23031, for a GIS to place GeoJSON by.
    title : of the page. By default, the input's name.

    Raises
    ------
    GpuFaultError : if a file or an option cannot be used. No output is then left half written.

    Examples
    --------
    >>> outputs = ["found.sgy", "found.txt"]
    >>> result = gpufault.process(gpufault.detect, "amplitude.sgy", outputs, velocity=2500)
    >>> [path.name for path in result.outputs], result.surfaces[0].name
    (['found.txt', 'found_table.csv', 'found.sgy'], 'fault_1')
    """
    check_progress(progress)
    while isinstance(method, partial) and not method.args:
        options, method = method.keywords | options, method.func
    if isinstance(model := getattr(method, "__self__", None), FaultClassifier):
        method, options = getattr(method, "__func__", method), {"model": model} | options
    if not callable(method) or method not in _COMMANDS:
        raise InputError(
            "method must be one of gpufault's functions of a volume, such as "
            f"gpufault.detect, not {getattr(method, '__name__', method)!r}"
        )
    command, implied = _COMMANDS[method]
    outputs = [output] if isinstance(output, str) or not isinstance(output, Sequence) else output
    if not outputs:
        raise InputError("name an output")
    if command == "detect" and as_path(outputs[0]).suffix.lower() in (".html", ".htm"):
        command = "view"
    names = ("memory", "devices", "resume", "overwrite", "scheduler", "scratch")
    named = zip(names, (memory, devices, resume, overwrite, scheduler, scratch))
    options |= implied | {name: x for name, x in named if x is not None and x is not False}
    TASKS[command].run(Job(input, outputs, options, progress, result := Result(command)))
    return result
