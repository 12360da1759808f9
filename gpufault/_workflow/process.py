"""A volume function from file to file."""

import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._api.classifier import FaultClassifier
from .._api.functions import extract_surfaces
from .._api.labelled import check_are_surfaces, surfaces_on
from .._api.public import METHODS
from .._api.refiner import FaultRefiner
from .._api.unfaulting import unfault, unfaulting_stage
from .._backends import NAMES
from .._core.checks import bytes_of, check_choice
from .._core.errors import InputError
from .._core.plan import Method, Stage, stages_for
from .._formats.faults.surface_files import read_surface_file
from .._formats.horizons import read_horizon_file
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import PathLike, as_path
from .._formats.volumes import guessing_first, open_volume
from .._runs.memory import formats_with_libraries
from .._runs.progress import Progress, check_progress, part_of
from .._surfaces.extraction import Extraction
from .._workflow.volumes import Job
from .exports import SurfaceExports

_VOLUME_SHARE = 0.8  # of the time, where surfaces follow
_Options = dict[str, Any]


class _Work(NamedTuple):
    name: str
    check: Callable[..., object]
    """Takes the options, and refuses wrong ones."""
    prepare: Callable[[Job, StoredVolume, _Options], tuple[list[Stage], _Options]]
    """Gives the stages, and the options as they are to be recorded."""
    may_guess: bool = True
    """Whether it may start on a grid that is guessed from a few headers."""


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
    (name, check, prepare, suits_a_guess), options = _work_of(method, options)
    backend, bits = options.pop("backend", "auto"), options.pop("bits", 32)
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    outputs: Sequence[Any] = output if isinstance(output, list | tuple) else [output]
    if not (paths := [as_path(path) for path in outputs]):
        raise InputError("name an output")
    reading = {f.name: options.pop(f.name) for f in fields(ReadOptions) if f.name in options}
    exports = SurfaceExports.among(paths, name, options, bool(overwrite))
    volumes = [path for path in paths if not exports or path not in exports.paths]
    horizons = {key: options.pop(key) for key in ("top", "base") if _is_path(options.get(key))}
    signature = inspect.signature(check)
    try:
        signature.bind(**options, **horizons)
    except TypeError as error:
        raise InputError(f"{name} {error}; see help(gpufault.process)") from None
    check(**options)  # a wrong option is refused before the file is scanned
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
    if owner := getattr(check, "__self__", None):
        settings |= _recorded({"model": owner})

    def run(may_guess: bool) -> None:
        source = open_volume(as_path(input), ReadOptions(**reading), may_guess and suits_a_guess)
        survey = source.widest()
        read = {key: read_horizon_file(as_path(f), survey) for key, f in horizons.items()}
        stages, given = prepare(job, survey, options | read)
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


def _unfaulting(job: Job, survey: StoredVolume, options: _Options) -> tuple[list[Stage], _Options]:
    faults = options["surfaces"]
    surfaces = read_surface_file(as_path(faults), survey) if _is_path(faults) else faults
    check_are_surfaces(surfaces)
    surfaces = surfaces_on(surfaces, survey.geometry, str(survey.path))
    report = partial(part_of(job.progress, 0, 0), "solving")
    memory = job.memory, job.budget()
    stage, digest = unfaulting_stage(survey, surfaces, job.backend, job.devices, memory, report)
    return [stage], {"surfaces": digest}


def _planned(name: str, method: Method) -> _Work:
    return _Work(
        name, method, lambda _, survey, given: (stages_for(method(**given), survey), given)
    )


def _work_of(function: Callable[..., object], options: _Options) -> tuple[_Work, _Options]:
    if isinstance(function, partial) and not function.args:
        return _work_of(function.func, function.keywords | options)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, FaultClassifier) and function == owner.predict:
        return _planned("predict", owner._plan), options
    if function is extract_surfaces:  # its exports do all the work
        return _Work("extract_surfaces", Extraction, lambda _, survey, given: ([], given)), options
    if function is unfault:
        return _Work("unfault", lambda *, surfaces: None, _unfaulting, may_guess=False), options
    if not callable(function) or function not in METHODS:
        raise InputError(
            "method must be one of gpufault's functions of a volume, such as "
            f"gpufault.detect, not {getattr(function, '__name__', function)!r}"
        )
    return _planned(function.__name__, METHODS[function]), options


def _recorded(options: _Options) -> _Options:
    """As plain values, which a header can show and a resumed run can compare."""

    def plain(value: Any) -> Any:
        if isinstance(value, FaultClassifier | FaultRefiner):
            return value._trained().digest
        array = np.asarray(value)
        return (
            array.tolist() if array.size < 20 else hashlib.sha256(array.tobytes()).hexdigest()[:16]
        )

    return {name: plain(value) for name, value in options.items()}
