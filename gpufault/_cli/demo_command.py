"""gpufault demo."""

import argparse
import time
from pathlib import Path

import numpy as np

from .. import measures, synthetic
from .._api.functions import detect, extract_surfaces
from .._api.surfaces import measure_throw
from .._backends import select_backend
from .._core.boxes import InMemory
from .._formats.faults.sticks import stick_lines
from .._formats.faults.surfaces import SurfaceOutput
from .._formats.geometry import Geometry
from .._formats.paths import as_path, atomic_output, check_outputs, explained
from .._formats.volumes import Output
from .._page import Page, preview
from .._runs.memory import check_budget, memory_budget
from .._surfaces.extraction import Extraction
from .._surfaces.sticks import sticks_of
from .._synthetic.strata import horizon_at
from . import shared_flags
from .terminal import progress_bar

_SIDE, _BIN_METRES, _INTERVAL_MS = 128, 25.0, 4.0
_PICKED_EVERY = 16  # inlines
_LEAST_BYTES = 200e6
_FILES = (
    "amplitude.sgy",
    "labels.npy",
    "faults.sgy",
    "faults.png",
    "faults.txt",
    "faults_table.csv",
    "faults.html",
    "horizon.txt",
    "picks.txt",
)


def add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output", nargs="?", type=as_path, default=Path("gpufault-demo"), help="a folder"
    )
    shared_flags.add_machine(parser, tiles=False)


def run_demo(arguments: argparse.Namespace) -> None:
    """Make a faulted volume, find its faults and their surfaces, and draw them."""
    backend, budget = select_backend(arguments.backend), memory_budget(arguments.memory)
    check_budget("the demo", _LEAST_BYTES, budget, arguments.memory)
    with explained("create", arguments.output):
        arguments.output.mkdir(parents=True, exist_ok=True)
    paths = [arguments.output / name for name in _FILES]
    check_outputs(paths)
    volume = synthetic.make_imaged((_SIDE,) * 3, seed=arguments.seed)
    with progress_bar(arguments) as progress:
        start = time.perf_counter()
        faults = detect(
            volume.amplitude, seed=arguments.seed, backend=backend.name, progress=progress
        )
        seconds = time.perf_counter() - start
    score = measures.score(faults, volume.labels, threshold=0.5)
    print(f"F1 {score.f1:.3f} (precision {score.precision:.3f}, recall {score.recall:.3f})")
    print(f"detected in {seconds:.1f} s on {backend.describe()}")
    surfaces = extract_surfaces(faults, seed=arguments.seed, backend=backend.name)
    surfaces = measure_throw(volume.amplitude, surfaces, backend=backend.name)
    print(f"{len(surfaces)} surfaces for {volume.labels.max()} faults")

    steps = np.arange(_SIDE)
    transform = np.array([[0, _BIN_METRES], [_BIN_METRES, 0], [500_000, 6_000_000]])
    geometry = Geometry(100 + steps, 300 + steps, 1000 + _INTERVAL_MS * steps, "ms", transform)
    amplitude, _, found = volumes = [InMemory(v) for v in (volume.amplitude, volume.labels, faults)]
    for path, values in zip(paths, volumes):
        Output(
            path, geometry, history=f"demo seed={arguments.seed}", overwrite=arguments.overwrite
        ).write(values)
    preview.draw(paths[3], geometry, amplitude, found, [_SIDE // 2] * 3, overlay=True)
    for path in paths[4:6]:
        SurfaceOutput(path, geometry).write(surfaces)
    horizon = horizon_at(volume.age, float(np.median(volume.age[..., _SIDE // 2])))
    with atomic_output(paths[7]) as path:
        points = np.dstack([*np.indices(horizon.shape), horizon])[~np.isnan(horizon)]
        np.savetxt(path, geometry.to_world(points), "%.2f")
    _write_picks(paths[8], volume.labels, geometry)
    page = Page(geometry, "gpufault demo", "fault", [_SIDE // 2] * 3, Extraction(), horizon)
    page.write(paths[6], amplitude, found, surfaces, budget)
    print(f"wrote {', '.join(_FILES)} in {arguments.output}")


def _write_picks(path: Path, labels: np.ndarray, geometry: Geometry) -> None:
    """The true faults on a few inlines, as an interpreter's sticks."""
    with atomic_output(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        for inline in range(_PICKED_EVERY // 2, _SIDE, _PICKED_EVERY):
            line = geometry.part((slice(inline, inline + 1), slice(0, _SIDE), slice(0, _SIDE)))
            for n, stick in enumerate(sticks_of(extract_surfaces(labels[inline] > 0), 1), 1):
                file.writelines(stick_lines(f"pick_{inline}_{n}", stick, line, "charisma"))
