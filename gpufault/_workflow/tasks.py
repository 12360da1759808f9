"""Each kind of work: the options that it takes, and how it sets up the workflow."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import attributes
from .._ants.parameters import AntParameters
from .._ants.tracking import track_ants
from .._api.classifier import FaultClassifier
from .._api.detection import detect
from .._api.horizons import fault_polygons
from .._api.refiner import FaultRefiner
from .._api.surfaces import write_surfaces
from .._api.surveys import read
from .._api.tracking import Tracker
from .._api.unfaulting import unfaulting_stage
from .._attributes.registry import ATTRIBUTES
from .._core.boxes import Readable
from .._core.checks import check_choice
from .._core.errors import FileError, InputError, option, warn_of
from .._core.plan import Method, Stage, chain
from .._detection.orientation import fault_orientation
from .._detection.recipe import Detection
from .._diffusion.smoothing import Diffusion
from .._formats.faults.fault_map import draw_map
from .._formats.faults.meshes import add_remarks, write_mesh
from .._formats.faults.polygon_files import check_polygon_output, write_polygon_file
from .._formats.faults.surface_figures import with_confidences
from .._formats.faults.surface_files import holds_surfaces, read_picks
from .._formats.faults.surfaces import is_for_surfaces
from .._formats.geometry import CROOKED
from .._formats.horizons import read_horizon_file
from .._formats.pictures import check_format, save_figure
from .._formats.refiner_file import is_refiner_file
from .._formats.remote.places import Elsewhere
from .._formats.run_files import RunFiles
from .._formats.volumes import FORMATS, is_volume
from .._page import LEAST_BYTES, Page
from .._ridges.thinning import thin
from .._runs.checkpoint import Checkpoint
from .._surfaces.extraction import Extraction
from .._surfaces.geological import VolumeMeshing
from .._surfaces.host_loops import select_loops
from .._surfaces.numbering import FaultNumbers
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
from .job import Job
from .options import keywords_of
from .surfaces import files_among, horizons_on, read_all, table_beside, voxel_axes
from .volumes import output_like
from .workflow import Workflow

_FILES = "overwrite format storage_options"
MACHINE = f"backend threads seed memory {_FILES}"
_TILES = f"{MACHINE} devices scratch resume discard scheduler"
_VOLUME = f"bits preview slices {_TILES}"
_THROW = "horizons horizon_names min_throw min_median_throw"
_SOLVING_END, _TRACKING_END = 0.6, 0.9  # of the time of `unfault`, and of `track`


@dataclass(frozen=True)
class Task:
    work: Callable[[Job], None]
    """Its docstring describes the command, and its input and output."""
    options: str
    """Those of the workflow that it takes."""
    methods: Mapping[str, Callable[..., object]]
    """It takes their keywords too. Each has a title, for the command's help."""
    required: tuple[str, ...] = ()

    def run(self, job: Job) -> None:
        keywords = [name for method in self.methods.values() for name in keywords_of(method)]
        refuse_others(job.result.command, job.given, [*self.options.split(), *keywords])
        if (name := job.options.formats[1]) and write_surfaces not in self.methods.values():
            check_choice("format", name, dict.fromkeys(FORMATS.values()))
        with job.running():
            if job.options.discard:
                return _discard(job)
            if absent := [name for name in self.required if job.given.get(name) is None]:
                raise InputError(f"{job.result.command} needs {option(absent[0])}")
            self.work(job)


TASKS: dict[str, Task] = {}
"""By the name of the command."""


def task(
    options: str, required: tuple[str, ...] = (), **methods: Callable[..., object]
) -> Callable[[Callable[[Job], None]], None]:
    def register(work: Callable[[Job], None]) -> None:
        TASKS[work.__name__.strip("_")] = Task(work, options, methods, required)

    return register


def refuse_others(what: str, given: Iterable[str], known: Collection[str]) -> None:
    if others := sorted(set(given) - set(known)):
        allowed = ", ".join(map(option, known)) if len(known) < 20 else "those in its help"
        raise InputError(f"{what} has no {option(others[0])}; it takes {allowed or 'none'}")


def _discard(job: Job) -> None:
    job.stack.enter_context(RunFiles(job.outputs).held())
    checkpoint = Checkpoint(job.outputs[0], job.options.scratch, resume=True)
    job.result.counts["discarded_runs"] = int(checkpoint.exists)
    job.result.notes.append(
        "discarded the stopped run" if checkpoint.exists else "no run to discard"
    )
    checkpoint.discard(job.outputs)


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


def _only_output(job: Job) -> Path:
    if len(job.outputs) > 1:
        raise InputError(f"{job.result.command} has one output, not {len(job.outputs)}")
    return job.outputs[0]


def _model_of(job: Job) -> FaultClassifier | FaultRefiner | None:
    if isinstance(model := job.options.model, Path):
        model = FaultRefiner.load(model) if is_refiner_file(model) else FaultClassifier.load(model)
    if isinstance(model, FaultClassifier | FaultRefiner):
        job.settings["model"] = model._trained().digest
        job.is_for_sections = model._trained().dimensions == 2
    return model


def _detection_stages(job: Job, plan: Detection, survey: Readable) -> list[Stage]:
    plan = plan.suited_to(survey)
    job.shipped_model = plan.model_for(survey.shape)
    return plan(survey.shape)


@task(
    "model top base top_name base_name velocity dip_volume azimuth_volume surfaces table name "
    f"{_THROW} {_VOLUME}",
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
    options, keywords, model = job.options, job.keywords(detect), _model_of(job)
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
                *_THROW.split(),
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
        stages = _detection_stages(job, detect(model=model, **keywords), survey)
        job.record({n: np.asarray(end, np.float32) for n, end in ends.items() if end is not None})
        if angles:
            stages = chain(stages, fault_orientation(voxel_axes=axes)(survey.shape))
        return stages, dict(zip(["faults"], volumes)) | angles

    Workflow(job, job.input, volumes, exports or None, amplitude=job.input).run(plan)


@task(_VOLUME, diffusion=Diffusion, reading=read)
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


@task(_VOLUME, (), attribute=_named_attribute, **_ATTRIBUTES, reading=read)
def _attribute(job: Job) -> None:
    """Compute a seismic attribute.

    input : amplitudes.
    output : the attribute.
    """
    method = _named_attribute(**job.keywords(_named_attribute))
    refuse_others(method.__name__, job.keywords(*_ATTRIBUTES.values()), keywords_of(method))
    job.settings["attribute"] = method.__name__
    _one_method(job, method)


@task(_VOLUME, tracking=track_ants, colony=AntParameters, reading=read)
def _ants(job: Job) -> None:
    """Join the ridges of any fault attribute with ant colonies.

    input : a fault attribute.
    output : the tracks.
    """
    _one_method(job, track_ants, AntParameters)


@task(f"model {_VOLUME}", ("model",), extraction=FaultClassifier.predict, reading=read)
def _classify(job: Job) -> None:
    """Score every voxel with a trained classifier.

    input : amplitudes.
    output : the score.
    """
    if not isinstance(model := _model_of(job), FaultClassifier):
        raise InputError(f"{option('model')} must be a classifier; a refiner is for detect")
    _one_method(job, model._plan)


@task(_VOLUME, thinning=thin, reading=read)
def _thin(job: Job) -> None:
    _one_method(job, thin)


@task(_VOLUME, orientation=fault_orientation, reading=read)
def _fault_orientation(job: Job) -> None:
    _one_method(job, fault_orientation)


@task(
    f"amplitude like review velocity table name number_volume geological_mesh {_THROW} {_TILES}",
    extraction=Extraction,
    throw=ThrowMeasurement,
    exports=write_surfaces,
    geological_mesh=VolumeMeshing,
    reading=read,
)
def _surfaces(job: Job) -> None:
    """Turn a fault volume into separate surfaces, or measure and convert a file of them.

    input : a file of sticks or surfaces; or faults or any fault attribute.
    output : .txt (Charisma), .sticks (OpendTect), .ts, .ply, .obj, .vtu or .csv.
    """
    options, survey, stored = job.options, job.input, []
    if not options.amplitude:
        remedy = f"needs the throw; give the seismic as {option('amplitude')}"
        job.refuse([*_THROW.split(), *keywords_of(ThrowMeasurement)], remedy)
    if not (holds_surfaces(job.input) or (options.like and not is_volume(job.input))):
        job.refuse(["like"], "places a file of sticks or surfaces, and the input is a volume")
        if (mesh := options.geological_mesh) and mesh.suffix.lower() != ".vtu":
            raise FileError(f"a geological mesh is written as .vtu, not as {mesh}")
    elif place := options.like or options.amplitude:
        job.refuse(["geological_mesh"], "is made from a fault volume, not from surfaces")
        survey, stored = place, [job.input]
    else:
        raise InputError(
            f"{job.input} must be placed in a survey; give {option('amplitude')}, or "
            f"{option('like')} if no throw is to be measured"
        )
    job.record(job.keywords(Extraction), Extraction)
    meshing = VolumeMeshing(**job.keywords(VolumeMeshing))

    def check_numbers(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        if options.number_volume:
            output_like(job, flow.source, options.number_volume)
        return [], {}

    (flow := Workflow(job, survey, (), job.outputs, stored, options.amplitude)).run(check_numbers)
    if options.number_volume:
        numbers = FaultNumbers(flow.surfaces, flow.source.shape)
        output_like(job, flow.source, options.number_volume).write(numbers, job.files)
    if options.geological_mesh and flow.volumes:
        with job.doing("meshing", 1) as report, job.files.writing(options.geological_mesh) as path:
            made = meshing.finish(select_loops(options.backend), flow.volumes.cloud, report)
            kind = "triangle" if flow.source.geometry.is_section else "tetra"
            write_mesh(
                path, "vtu", flow.source.geometry.to_world(made.vertices), kind, made.cells, {}
            )
            add_remarks(path, "vtu", [job.history(VolumeMeshing).remark])


def _tracking(*, ants: bool = False, scale: float | tuple[float, float] = 1.0) -> None:
    """ants : where a fault fades, send ants out from its rim, and go on along their trails.
    scale : as in detect.
    """


@task(
    f"sticks model velocity table name {_THROW} {MACHINE}",
    ("sticks",),
    tracking=_tracking,
    throw=ThrowMeasurement,
    exports=write_surfaces,
    reading=read,
)
def _track(job: Job) -> None:
    """Follow each fault of a file from its sticks to its edges, and measure its throw.

    input : amplitudes.
    output : the whole faults, in a format of gpufault surfaces.
    model : a refiner from gpufault train.
    """
    options, keywords, model = job.options, job.keywords(_tracking), _model_of(job)
    job.record(keywords | {"sticks": options.sticks}, _tracking)
    sticks = options.sticks
    assert sticks

    def tracked(flow: Workflow) -> list[Surface]:
        if not (faults := read_picks(sticks, flow.source)):
            raise FileError(f"{sticks} holds no fault to track")
        tracker, surfaces = (
            Tracker(flow.source, options.backend, flow.budget, **keywords, model=model),
            [],
        )
        for n, (name, picks) in enumerate(faults.items(), 1):
            with job.doing("tracking", _TRACKING_END * n / len(faults)) as report:
                surfaces.append(tracker.track(picks, name, (), report))
        return surfaces

    Workflow(job, job.input, (), job.outputs, [sticks], job.input, make=tracked).run()


@task(
    f"faults surfaces horizon title name slices velocity {_THROW} {_TILES}",
    extraction=Extraction,
    throw=ThrowMeasurement,
    reading=read,
)
def _view(job: Job) -> None:
    """Make a page on which to check the faults against the seismic, and save the good ones.

    input : amplitudes.
    output : the page, as .html.
    """
    options, page = job.options, _only_output(job)
    if page.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"the page must be named .html, not {page}")
    job.record(job.keywords(Extraction), Extraction)

    def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        if options.horizon:
            horizons.append(horizons_on(job, flow.source, [options.horizon])[0])
        is_given = options.faults or options.surfaces
        return [] if is_given else _detection_stages(
            job, detect(seed=options.seed), flow.source.widest()
        ), {}

    horizons: list[np.ndarray] = []
    (flow := Workflow(job, job.input, [page], (), options.surfaces, job.input, LEAST_BYTES)).run(
        plan
    )
    faults: Readable = flow.faults or FaultNumbers(flow.surfaces, flow.source.shape, most=1)
    if flow.volumes and not flow.faults:
        faults = flow.volumes.volume("faults")
    assert flow.steps
    title = flow.source.path.name if options.title is None else options.title
    layout = Page(
        flow.source.geometry,
        title,
        options.name,
        flow.slices,
        flow.steps.extraction,
        job.files.history,
        *horizons,
    )
    with job.files.writing(page) as path:
        kept = layout.write(path, flow.source, faults, flow.surfaces, flow.budget)
    job.result.notes.append(f"the page has {kept}")


@task(f"surfaces {_VOLUME}", ("surfaces",), reading=read)
def _unfault(job: Job) -> None:
    """Undo the throw of faults, to see whether the layers join across them.

    input : amplitudes.
    output : the unfaulted amplitudes.
    """
    options, output = job.options, _only_output(job)

    def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        surfaces = read_all(job, options.surfaces, survey := flow.source.widest())
        where = options.backend, options.devices, (options.memory, job.budget())
        with job.doing("solving", _SOLVING_END) as report:
            stage, job.settings["surfaces"] = unfaulting_stage(survey, surfaces, *where, report)
        return [stage], {stage.outputs[0]: output}

    Workflow(job, job.input, [output], stored=options.surfaces).run(plan)


@task(f"surfaces horizon horizon_names map crs {_FILES}", ("surfaces", "horizon"), reading=read)
def _polygons(job: Job) -> None:
    """Cut faults with a horizon, for their polygons and the throw along each.

    input : the survey, of which only the headers are read.
    output : .geojson, or .pol or .xyz for rows of x, y and z.
    """
    options, output = job.options, _only_output(job)
    assert options.horizon
    job.claim([output], files_among(options.surfaces))
    source = job.open(job.input)
    job.files.history = job.history(horizon=options.horizon)
    check_polygon_output(output, source.geometry, options.crs)
    if options.map:
        check_format(options.map)
    if len(options.horizon_names) > 1:
        raise InputError(f"polygons lie on one horizon; give {option('horizon_names')} once")
    (horizon,) = horizons_on(job, source, [options.horizon])
    surfaces = read_all(job, options.surfaces, source)
    if isinstance(first := options.surfaces[0], Path) and not isinstance(first, Elsewhere):
        surfaces = with_confidences(surfaces, table_beside(first))
    if not (polygons := fault_polygons(surfaces, horizon)):
        warn_of(f"none of the {len(surfaces)} faults cuts the horizon")
    write_polygon_file(output, polygons, source.geometry, job.files, options.crs)
    if options.map:
        save_figure(draw_map(horizon, polygons, source.geometry), options.map, job.files)
    job.result.counts = {"voxels": 0, "surfaces": len(surfaces), "polygons": len(polygons)}
    job.result.notes.append(f"{len(polygons)} polygons, for {len(surfaces)} faults")
    job.result.surfaces = surfaces
