"""The work that gives volumes, and how each kind sets up the workflow."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import attributes
from .._ants.parameters import AntParameters
from .._ants.tracking import track_ants
from .._api.classifier import FaultClassifier
from .._api.detection import detect
from .._api.refiner import FaultRefiner
from .._api.surfaces import write_surfaces
from .._api.surveys import read
from .._attributes.registry import ATTRIBUTES
from .._core.boxes import Readable
from .._core.checks import check_choice
from .._core.errors import InputError, option, warn_of
from .._core.plan import Method, Stage, chain
from .._detection.orientation import fault_orientation
from .._detection.recipe import Detection
from .._diffusion.smoothing import Diffusion
from .._formats.faults.surfaces import is_for_surfaces
from .._formats.geometry import CROOKED
from .._formats.horizons import read_horizon_file
from .._formats.refiner_file import is_refiner_file
from .._ridges.thinning import thin
from .._surfaces.extraction import Extraction
from .._throw.measuring import ThrowMeasurement
from .job import Job
from .options import keywords_of
from .surfaces import voxel_axes
from .task import THROW, VOLUME, refuse_others, task
from .workflow import Workflow


def _one_method(job: Job, method: Method, *more: Callable[..., object]) -> None:
    """`more` have keywords that the method takes besides its own."""
    if any(map(is_for_surfaces, job.outputs)):
        raise InputError(
            f"{job.result.command} does not give surfaces; name a volume as its output"
        )
    plan = method(**(keywords := job.keywords(method, *more)))
    job.record(keywords, method, *more)

    def volumes(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        stages = plan(flow.source.full_shape)
        if len(results := stages[-1].outputs) != len(job.outputs):
            gives = " and ".join(results)
            raise InputError(f"{job.result.command} gives {gives}; name one output for each")
        return stages, dict(zip(results, job.outputs))

    Workflow(job, job.input, job.outputs).run(volumes)


def model_of(job: Job) -> FaultClassifier | FaultRefiner | None:
    if isinstance(model := job.options.model, Path):
        model = FaultRefiner.load(model) if is_refiner_file(model) else FaultClassifier.load(model)
    if isinstance(model, FaultClassifier | FaultRefiner):
        job.settings["model"] = model._trained().digest
        job.is_for_sections = model._trained().dimensions == 2
    return model


def detection_stages(job: Job, plan: Detection, survey: Readable) -> list[Stage]:
    plan = plan.suited_to(survey)
    job.shipped_model = plan.model_for(survey.shape)
    return plan(survey.shape)


@task(
    "model top base top_name base_name velocity dip_volume azimuth_volume surfaces table name "
    f"{THROW} {VOLUME}",
    detection=detect,
    extraction=Extraction,
    throw=ThrowMeasurement,
    exports=write_surfaces,
    reading=read,
)
def _detect(job: Job) -> None:
    """Find the faults in a seismic volume or section.

    input : amplitudes.
    output : thin faults, 0.5 and up.
    surfaces : a file for the faults' surfaces, with their throw; see gpufault surfaces.
    """
    options, keywords, model = job.options, job.keywords(detect), model_of(job)
    volumes = [path for path in job.outputs if not is_for_surfaces(path)]
    exports = [path for path in job.outputs if is_for_surfaces(path)]
    exports += [path for path in options.surfaces if isinstance(path, Path)]
    if len(volumes) > 1 or (options.preview and not volumes):
        raise InputError("detect gives faults; name one output for them, besides files of surfaces")
    if not exports:
        describing = job.keywords(Extraction, write_surfaces, ThrowMeasurement).keys() - keywords
        remedy = f"describes surfaces; give {option('surfaces')} too"
        job.refuse(
            [
                *describing,
                *(["format"] if options.formats[1] else []),
                "table",
                "name",
                *THROW.split(),
            ],
            remedy,
        )
    detect(model=model, **keywords)  # a wrong option is refused before the file is scanned
    levels = {n: job.given[n] for n in ("threshold", "low_is_fault") if n in job.given}
    job.record(keywords | levels, detect, Extraction)
    job.settings |= {"velocity": float(options.velocity)} if options.velocity else {}
    named = {"dip": options.dip_volume, "azimuth": options.azimuth_volume}
    angles = {name: path for name, path in named.items() if path}

    def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        survey, ends = flow.source.widest(), {"top": options.top, "base": options.base}
        axes = voxel_axes(job, survey.geometry if survey.shape[0] > 1 else flow.source.geometry)
        is_derived = axes is not None and job.given.get("voxel_axes") is None
        if is_derived and survey.geometry.is_crooked and (angles or "azimuth_degrees" in keywords):
            warn_of(CROOKED)
        for end, name in (("top", options.top_name), ("base", options.base_name)):
            if isinstance(path := ends[end], Path):
                ends[end] = read_horizon_file(path, survey, name, f"{end}_name")
            else:
                job.refuse([f"{end}_name"], f"chooses within a file; give that as {option(end)}")
        keywords.update(ends, voxel_axes=axes)
        stages = detection_stages(job, detect(model=model, **keywords), survey)
        job.record({n: np.asarray(end, np.float32) for n, end in ends.items() if end is not None})
        if angles:
            stages = chain(stages, fault_orientation(voxel_axes=axes)(survey.shape))
        return stages, dict(zip(["faults"], volumes)) | angles

    Workflow(job, job.input, volumes, exports or None, amplitude=job.input).run(plan)


@task(VOLUME, diffusion=Diffusion, reading=read)
def _smooth(job: Job) -> None:
    """Remove noise by diffusion along the layers, stopped at faults.

    input : amplitudes.
    output : smoothed amplitudes.
    """
    _one_method(job, Diffusion)


def _named_attribute(*, attribute: str = "variance") -> Method:
    check_choice("attribute", attribute, attributes.__all__)
    return ATTRIBUTES[attribute].method


_named_attribute.__doc__ = f"attribute : one of {', '.join(attributes.__all__)}."
_ATTRIBUTES = {name: ATTRIBUTES[name].method for name in attributes.__all__}


@task(VOLUME, (), attribute=_named_attribute, **_ATTRIBUTES, reading=read)
def _attribute(job: Job) -> None:
    """Compute a seismic attribute.

    input : amplitudes.
    output : the attribute.
    """
    method = _named_attribute(**job.keywords(_named_attribute))
    refuse_others(method.__name__, job.keywords(*_ATTRIBUTES.values()), keywords_of(method))
    job.settings["attribute"] = method.__name__
    _one_method(job, method)


@task(VOLUME, tracking=track_ants, colony=AntParameters, reading=read)
def _ants(job: Job) -> None:
    """Join the ridges of any fault attribute with ant colonies.

    input : a fault attribute.
    output : the tracks.
    """
    _one_method(job, track_ants, AntParameters)


@task(f"model {VOLUME}", ("model",), extraction=FaultClassifier.predict, reading=read)
def _classify(job: Job) -> None:
    """Score every voxel with a trained classifier.

    input : amplitudes.
    output : the score.
    """
    if not isinstance(model := model_of(job), FaultClassifier):
        raise InputError(f"{option('model')} must be a classifier; a refiner is for detect")
    _one_method(job, model._plan)


@task(VOLUME, thinning=thin, reading=read)
def _thin(job: Job) -> None:
    _one_method(job, thin)


@task(VOLUME, orientation=fault_orientation, reading=read)
def _fault_orientation(job: Job) -> None:
    _one_method(job, fault_orientation)
