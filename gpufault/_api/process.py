"""A volume function from file to file."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from .._backends import NAMES
from .._core.checks import bytes_of, check_choice
from .._core.errors import InputError
from .._core.plan import Method, stages_for
from .._formats.options import ReadOptions
from .._formats.paths import PathLike, as_path
from .._formats.volumes import guessing_first, open_volume
from .._jobs.job import Job
from .._runs.memory import formats_with_libraries
from .._runs.progress import Progress, check_progress
from .classifier import FaultClassifier
from .public import METHODS
from .refiner import FaultRefiner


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
    method : `detect`, `smooth`, `track_ants`, `thin`, `fault_orientation`, an attribute, or a
        trained classifier's `predict`.
    input, output : in the formats that their extensions name. `fault_orientation` has two outputs.
    memory : bytes or text such as "2GB", for the run or for each task on a cluster, besides what
        the caller already holds. By default half of all, or less if that is not free.
    devices : "all" to share the work among all of this machine's GPUs, or a list of their numbers.
        `memory` then bounds each.
    resume : continue a tiled run that was stopped.
    overwrite : replace a survey that gpufault did not write. Without it, one is renamed and kept.
    scheduler : the address of a Dask cluster that shares these files.
    scratch : a folder for a tiled run; by default, that of the output.
    **options : those of `method` and of `read`, and `bits` as in `write`.

    Raises
    ------
    GpuFaultError : if a file or an option cannot be used. No output is then left half written.
    """
    name, planner, options = _method_of(method, options)
    backend, bits = options.pop("backend", "auto"), options.pop("bits", 32)
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    reading = {f.name: options.pop(f.name) for f in fields(ReadOptions) if f.name in options}
    signature = inspect.signature(planner)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"{name} {error}; see help(gpufault.process)") from None
    plan = planner(**options)
    settings = {"seed": 0} if "seed" in signature.parameters else {}
    if owner := getattr(planner, "__self__", None):
        options["model"] = owner

    outputs: Sequence[Any] = output if isinstance(output, list | tuple) else [output]
    if not (paths := [as_path(path) for path in outputs]):
        raise InputError("name an output")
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
        settings=settings | _recorded(options),
        reading=_recorded(reading),
        progress=progress,
        uses=formats_with_libraries([as_path(input), *paths]),
    )

    def run(may_guess: bool) -> None:
        source = open_volume(as_path(input), ReadOptions(**reading), may_guess)
        stages = stages_for(plan, source.widest())
        if len(results := stages[-1].outputs) != len(paths):
            raise InputError(f"{name} gives {' and '.join(results)}; name one output for each")
        with job.run(stages, source, dict(zip(results, paths)), bits):
            pass

    guessing_first(run)


def _method_of(
    function: Callable[..., object], options: dict[str, Any]
) -> tuple[str, Method, dict[str, Any]]:
    if isinstance(function, partial) and not function.args:
        return _method_of(function.func, function.keywords | options)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, FaultClassifier) and function == owner.predict:
        return "predict", owner._plan, options
    if not callable(function) or function not in METHODS:
        raise InputError(
            "method must be one of gpufault's functions from volume to volume, such as "
            f"gpufault.detect, not {getattr(function, '__name__', function)!r}"
        )
    return function.__name__, METHODS[function], options


def _recorded(options: dict[str, Any]) -> dict[str, Any]:
    """As plain values, which a header can show and a resumed run can compare."""
    return {
        name: value._trained().digest
        if isinstance(value, FaultClassifier | FaultRefiner)
        else np.asarray(value).tolist()
        for name, value in options.items()
    }
