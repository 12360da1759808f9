"""A volume function from file to file."""

import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from .._backends import NAMES
from .._core.checks import bytes_of, check_choice
from .._core.errors import InputError
from .._core.plan import Method, Stage, stages_for
from .._formats.faults.surface_files import read_surface_file
from .._formats.horizons import read_horizon_file
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import PathLike, as_path
from .._formats.volumes import guessing_first, open_volume
from .._jobs.job import Job
from .._runs.memory import formats_with_libraries
from .._runs.progress import Progress, check_progress, part_of
from .._surfaces.extraction import Extraction
from .classifier import FaultClassifier
from .exports import SurfaceExports
from .functions import extract_surfaces
from .labelled import check_are_surfaces, surfaces_on
from .public import METHODS
from .refiner import FaultRefiner
from .unfaulting import unfault, unfaulting_stage

_VOLUME_SHARE = 0.8  # of the time, where surfaces follow


def process(
    method: Callable[..., object],
    input: PathLike,
    output: PathLike | Sequence[PathLike],
    *,
    memory: int | str | None = None,
    devices: str | Sequence[int] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> None:
    """Run a volume function on a file, by tiles where needed, and write the result.

    Parameters
    ----------
    method : `detect`, `smooth`, `track_ants`, `thin`, `fault_orientation`, an attribute, a
        trained classifier's `predict`, `extract_surfaces` or `unfault`.
    input, output : in the formats that their extensions name. `fault_orientation` has two outputs.
        `detect` takes files of surfaces, which get their throw, besides its volume or in its place.
    memory : bytes or text such as "2GB", for the run or for each task on a cluster, besides what
        the caller already holds. By default half of all, or less if that is not free.
    devices : "all" to share the work among all of this machine's GPUs, or a list of their numbers.
        `memory` then bounds each.
    resume : continue a tiled run that was stopped.
    overwrite : replace a survey that gpufault did not write. Without it, one is renamed and kept.
    scheduler : the address of a Dask cluster that shares these files.
    scratch : a folder for a tiled run; by default, that of the output.
    **options : those of `method` and of `read`, `bits` as in `write`, and for surfaces those of
        `extract_surfaces` and `write_surfaces`. `top`, `base` and `surfaces` may be files.

    Raises
    ------
    GpuFaultError : if a file or an option cannot be used. No output is then left half written.

    Examples
    --------
    >>> outputs = ["found.sgy", "found.txt"]
    >>> gpufault.process(gpufault.detect, "amplitude.sgy", outputs, memory="2GB")
    """
    name, planner, options = _method_of(method, options)
    backend, bits = options.pop("backend", "auto"), options.pop("bits", 32)
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    outputs: Sequence[Any] = output if isinstance(output, list | tuple) else [output]
    if not (paths := [as_path(path) for path in outputs]):
        raise InputError("name an output")
    reading = _taken(options, ReadOptions)
    exports = SurfaceExports.among(paths, name, options, bool(overwrite))
    volumes = [path for path in paths if not exports or path not in exports.paths]
    horizons = {key: options.pop(key) for key in ("top", "base") if _is_path(options.get(key))}
    signature = inspect.signature(planner)
    try:
        signature.bind(**options, **horizons)
    except TypeError as error:
        raise InputError(f"{name} {error}; see help(gpufault.process)") from None
    planner(**options)  # a wrong option is refused before the file is scanned
    job = Job(
        command=name,
        output=paths[0],
        scratch=None if scratch is None else as_path(scratch),
        backend=backend,
        devices=devices,
        memory=None if memory is None else bytes_of(memory),
        resume=resume,
        overwrite=bool(overwrite),
        scheduler=scheduler,
        reading=_recorded(reading),
        progress=progress and part_of(progress, 0, _VOLUME_SHARE if exports else 1),
        uses=formats_with_libraries([as_path(input), *paths]) + ["meshing"] * bool(exports),
    )
    settings: dict[str, object] = {"seed": 0} if "seed" in signature.parameters else {}
    if owner := getattr(planner, "__self__", None):
        settings |= _recorded({"model": owner})

    def run(may_guess: bool) -> None:
        source = open_volume(
            as_path(input), ReadOptions(**reading), may_guess and name != "unfault"
        )
        survey = source.widest()
        given = options | {
            key: read_horizon_file(as_path(f), survey) for key, f in horizons.items()
        }
        if name == "unfault":
            stage, digest = _unfaulting(job, survey, options["surfaces"])
            stages, given = [stage], {"surfaces": digest}
        else:
            stages = [] if name == "extract_surfaces" else stages_for(planner(**given), survey)
        results = stages[-1].outputs if stages else ()
        if len(volumes) != len(results) and (volumes or not exports):
            gives = " and ".join(results) or "surfaces"
            raise InputError(f"{name} gives {gives}; name one output for each")
        own = replace(job, settings=settings | _recorded(given))
        if exports:
            report = partial(part_of(progress, _VOLUME_SHARE, 1), "meshing")
            return exports.run(own, stages, source, dict(zip(results, volumes)), bits, report)
        with own.run(stages, source, dict(zip(results, volumes)), bits):
            pass

    guessing_first(run)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _taken(options: dict[str, Any], kind: type) -> dict[str, Any]:
    return {f.name: options.pop(f.name) for f in fields(kind) if f.name in options}


def _unfaulting(job: Job, survey: StoredVolume, faults: Any) -> tuple[Stage, str]:
    surfaces = read_surface_file(as_path(faults), survey) if _is_path(faults) else faults
    check_are_surfaces(surfaces)
    surfaces = surfaces_on(surfaces, survey.geometry, str(survey.path))
    report = partial(part_of(job.progress, 0, 0), "solving")
    memory = job.memory, job.budget()
    return unfaulting_stage(survey, surfaces, job.backend, job.devices, memory, report)


def _method_of(
    function: Callable[..., object], options: dict[str, Any]
) -> tuple[str, Method, dict[str, Any]]:
    if isinstance(function, partial) and not function.args:
        return _method_of(function.func, function.keywords | options)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, FaultClassifier) and function == owner.predict:
        return "predict", owner._plan, options
    if function is extract_surfaces:
        return "extract_surfaces", cast(Method, Extraction), options
    if function is unfault:
        return "unfault", cast(Method, lambda *, surfaces: None), options
    if not callable(function) or function not in METHODS:
        raise InputError(
            "method must be one of gpufault's functions of a volume, such as "
            f"gpufault.detect, not {getattr(function, '__name__', function)!r}"
        )
    return function.__name__, METHODS[function], options


def _recorded(options: dict[str, Any]) -> dict[str, Any]:
    """As plain values, which a header can show and a resumed run can compare."""

    def plain(value: Any) -> Any:
        if isinstance(value, FaultClassifier | FaultRefiner):
            return value._trained().digest
        array = np.asarray(value)
        return (
            array.tolist() if array.size < 20 else hashlib.sha256(array.tobytes()).hexdigest()[:16]
        )

    return {name: plain(value) for name, value in options.items()}
