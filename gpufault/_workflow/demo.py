"""A small survey with all that the tutorial needs, and its faults."""

import numpy as np

from .. import measures, synthetic
from .._api.functions import detect, extract_surfaces
from .._api.surveys import read
from .._backends import select_backend
from .._core.boxes import InMemory
from .._formats.faults.sticks import stick_text
from .._formats.geometry import Geometry
from .._formats.history import History
from .._formats.paths import explained
from .._formats.volumes import Output
from .._runs.memory import check_budget
from .._surfaces.sticks import sticks_of
from .._synthetic.strata import horizon_at
from .job import Job
from .process import process
from .task import MACHINE, task

_SIDE, _BIN_METRES, _INTERVAL_MS = 128, 25.0, 4.0
_PICKED_EVERY = 16  # inlines
_LEAST_BYTES = 300e6


@task(MACHINE)
def _demo(job: Job) -> None:
    """Make a faulted volume, find its faults and their surfaces, and draw them.

    output : a folder. By default, gpufault-demo.
    """
    (folder,), result, backend = job.outputs, job.result, select_backend(job.options.backend)
    check_budget("the demo", _LEAST_BYTES, job.budget(), job.options.memory)
    with explained("create", folder):
        folder.mkdir(parents=True, exist_ok=True)
    names = ("amplitude.sgy", "labels.npy", "horizon.txt", "picks.txt")
    survey, labels, horizon, picks = inputs = [folder / name for name in names]
    job.claim(inputs)
    made, steps = synthetic.make_imaged((_SIDE,) * 3, seed=job.options.seed), np.arange(_SIDE)
    transform = np.array([[0, _BIN_METRES], [_BIN_METRES, 0], [500_000, 6_000_000]])
    geometry = Geometry(100 + steps, 300 + steps, 1000 + _INTERVAL_MS * steps, "ms", transform)
    history = History(method="demo", options={"seed": job.options.seed})
    for path, values in ((survey, made.amplitude), (labels, made.labels)):
        Output(path, geometry, history=history).write(InMemory(values), job.files)
    with job.files.writing(horizon) as path:
        depths = horizon_at(made.age, float(np.median(made.age[..., _SIDE // 2])))
        points = np.dstack([*np.indices(depths.shape), depths])[~np.isnan(depths)]
        np.savetxt(path, geometry.to_world(points), "%.2f")
    with job.files.writing(picks) as path, path.open("w", encoding="utf-8") as file:
        for inline in range(_PICKED_EVERY // 2, _SIDE, _PICKED_EVERY):  # as an interpreter's sticks
            line = geometry.part((slice(inline, inline + 1), slice(0, _SIDE), slice(0, _SIDE)))
            for n, stick in enumerate(
                sticks_of(extract_surfaces(made.labels[inline] > 0, backend=backend.name), 1), 1
            ):
                file.write(stick_text(f"pick_{inline}_{n}", stick, line, "charisma"))

    faults, sticks, picture, page = (folder / f"faults.{x}" for x in ("sgy", "txt", "png", "html"))
    given = {"progress": job.report, "preview": picture, **job.given}
    found = process(detect, survey, [faults, sticks], **given)
    given = {"faults": faults, "horizon": horizon, "title": "gpufault demo", **job.given}
    shown = process(detect, survey, page, **given)
    score = measures.score(read(faults).data, made.labels, threshold=0.5)
    result.outputs, result.surfaces = found.outputs + shown.outputs, found.surfaces
    result.counts = found.counts | {"voxels": 0}
    result.figures = {"f1": score.f1, "precision": score.precision, "recall": score.recall}
    result.notes += [
        "F1 {f1:.3f} (precision {precision:.3f}, recall {recall:.3f})".format(**result.figures),
        f"found and written in {found.seconds['total']:.1f} s on {backend.describe()}",
        f"{len(found.surfaces)} surfaces for {made.labels.max()} faults",
    ]
