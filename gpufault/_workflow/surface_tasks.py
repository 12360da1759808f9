"""The work on fault surfaces, and how each kind sets up the workflow."""

from pathlib import Path

import numpy as np

from .._api.detection import detect
from .._api.horizons import fault_polygons
from .._api.surfaces import write_surfaces
from .._api.surveys import read
from .._api.tracking import Tracker
from .._api.unfaulting import unfaulting_stage
from .._core.boxes import Readable
from .._core.errors import FileError, InputError, option, warn_of
from .._core.plan import Stage
from .._formats.faults.fault_map import draw_map
from .._formats.faults.meshes import add_remarks, write_mesh
from .._formats.faults.polygon_files import check_polygon_output, write_polygon_file
from .._formats.faults.surface_figures import with_confidences
from .._formats.faults.surface_files import holds_surfaces, read_picks
from .._formats.pictures import check_format, save_figure
from .._formats.volumes import is_volume
from .._page import LEAST_BYTES, Page
from .._surfaces.extraction import Extraction
from .._surfaces.geological import VolumeMeshing
from .._surfaces.host_loops import select_loops
from .._surfaces.numbering import FaultNumbers
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
from .job import Job
from .options import keywords_of
from .surfaces import files_among, horizons_on, read_all, table_beside
from .task import FILES, MACHINE, THROW, TILES, VOLUME, task
from .volume_tasks import detection_stages, model_of
from .volumes import output_like
from .workflow import Workflow

_SOLVING_END, _TRACKING_END = 0.6, 0.9  # of the time of `unfault`, and of `track`


def only_output(job: Job) -> Path:
    if len(job.outputs) > 1:
        raise InputError(f"{job.result.command} has one output, not {len(job.outputs)}")
    return job.outputs[0]


@task(
    f"amplitude like review velocity table name number_volume geological_mesh {THROW} {TILES}",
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
        job.refuse([*THROW.split(), *keywords_of(ThrowMeasurement)], remedy)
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
    f"sticks model velocity table name {THROW} {MACHINE}",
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
    options, keywords, model = job.options, job.keywords(_tracking), model_of(job)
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
    f"faults surfaces horizon title name slices velocity {THROW} {TILES}",
    extraction=Extraction,
    throw=ThrowMeasurement,
    reading=read,
)
def _view(job: Job) -> None:
    """Make a page on which to check the faults against the seismic, and save the good ones.

    input : amplitudes.
    output : the page, as .html.
    """
    options, page = job.options, only_output(job)
    if page.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"the page must be named .html, not {page}")
    job.record(job.keywords(Extraction), Extraction)

    def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        if options.horizon:
            horizons.append(horizons_on(job, flow.source, [options.horizon])[0])
        is_given = options.faults or options.surfaces
        return [] if is_given else detection_stages(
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


@task(f"surfaces {VOLUME}", ("surfaces",), reading=read)
def _unfault(job: Job) -> None:
    """Undo the throw of faults, to see whether the layers join across them.

    input : amplitudes.
    output : the unfaulted amplitudes.
    """
    options, output = job.options, only_output(job)

    def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
        surfaces = read_all(job, options.surfaces, survey := flow.source.widest())
        where = options.backend, options.devices, (options.memory, job.budget())
        with job.doing("solving", _SOLVING_END) as report:
            stage, job.settings["surfaces"] = unfaulting_stage(survey, surfaces, *where, report)
        return [stage], {stage.outputs[0]: output}

    Workflow(job, job.input, [output], stored=options.surfaces).run(plan)


@task(f"surfaces horizon horizon_names map crs {FILES}", ("surfaces", "horizon"), reading=read)
def _polygons(job: Job) -> None:
    """Cut faults with a horizon, for their polygons and the throw along each.

    input : the survey, of which only the headers are read.
    output : .geojson, or .pol or .xyz for rows of x, y and z.
    """
    options, output = job.options, only_output(job)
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
    if isinstance(first := options.surfaces[0], Path):
        surfaces = with_confidences(surfaces, table_beside(first))
    if not (polygons := fault_polygons(surfaces, horizon)):
        warn_of(f"none of the {len(surfaces)} faults cuts the horizon")
    write_polygon_file(output, polygons, source.geometry, job.files, options.crs)
    if options.map:
        save_figure(draw_map(horizon, polygons, source.geometry), options.map, job.files)
    job.result.counts = {"voxels": 0, "surfaces": len(surfaces), "polygons": len(polygons)}
    job.result.notes.append(f"{len(polygons)} polygons, for {len(surfaces)} faults")
    job.result.surfaces = surfaces
