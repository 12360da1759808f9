"""Small runs of every method, which between them launch every kernel."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import attributes, synthetic
from .._ants.parameters import RULES
from .._ants.rim import trails_from_rim
from .._ants.tracking import track_ants
from .._api.detection import detect
from .._attributes import coherence
from .._attributes.registry import ATTRIBUTES
from .._classifier.extraction import extraction_stage
from .._classifier.geostatistics import FUNCTIONS
from .._classifier.model import Features, Model
from .._conditioning.measuring import measure
from .._core.backend import Backend
from .._core.boxes import InMemory, whole
from .._core.errors import ConvergenceWarning, DataWarning
from .._core.plan import Stage, chain
from .._detection.orientation import fault_orientation
from .._diffusion.fault_factors import FAULT_FACTORS
from .._diffusion.smoothing import Diffusion
from .._runs.pipeline import run_whole
from .._surfaces.crests import crests_in
from .._surfaces.extraction import Extraction
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
from .._unfaulting.shifts import Shifts, nodes_of
from .._unfaulting.slips import slips_of
from .._unfaulting.warping import warping_stage
from .transport import run_transport

_FEATURES = Features(FUNCTIONS, (3, 5, 5), (2,), diffusion=False)


def awkward_volume(shape: tuple[int, ...]) -> np.ndarray:
    """Faulted layers with dead and bad traces, a mute, nulls, a spike, a trend and seams."""
    volume = synthetic.make_volume(shape[shape[0] == 1 :], faults=2, noise=0.2, seed=1)
    amplitude = volume.amplitude.reshape(shape)
    amplitude[-1, 2], amplitude[0, -3:, :5], amplitude[0, 1, 7] = np.nan, 0, np.inf
    amplitude[0, -1, -9:], amplitude[0, 3, 5], amplitude[0, 4, 9] = 0.25, 14, 1e7
    amplitude[0, shape[1] // 2] *= -1
    amplitude[:, : shape[1] // 3] *= 1.6
    amplitude[:, 3 * shape[1] // 4 :] *= -1
    amplitude[0, 0] += np.arange(shape[2])
    return amplitude


def _plans(shape: tuple[int, ...]) -> Iterator[list[Stage]]:
    faults = detect(preset="aggressive", top=1.5)(shape)
    yield chain(faults, fault_orientation()(shape))
    for name in attributes.__all__:
        yield ATTRIBUTES[name].method()(shape)
    yield coherence.eigenstructure(along_dip=False, window_samples=3)(shape)
    # Only an odd number of iterations reaches the solver's last kernel.
    yield Diffusion(steps=1, time_step=0.2, max_iterations=3, steering="amplitude")(shape)
    yield Diffusion(steps=1, time_step=0.2, tolerance=1e-2)(shape)
    for factor in FAULT_FACTORS[1:]:
        yield Diffusion(steps=1, scheme="explicit", fault_factor=factor)(shape)
    variance = coherence.variance(along_dip=False)(shape)
    yield chain(variance, Extraction(threshold=0.1).plan(shape))
    for rules in RULES:
        yield chain(variance, track_ants(rules=rules, turns=4, path_pixels=6)(shape))
    yield chain(variance, track_ants(preset="thesis", ants=300, turns=12, gamma=1.5)(shape))
    weights = np.random.default_rng(0).normal(0, 0.3, _FEATURES.count)
    model = Model(_FEATURES, weights, 0.0, 2 + (shape[0] > 1))
    yield [model.score_stage(shape), extraction_stage(0.5, 20)]


def _leaning_fault(shape: tuple[int, ...]) -> Surface:
    corners = np.array([[0, 0.3, 0], [1, 0.5, 0], [0, 0.45, 1], [1, 0.7, 1]]) * np.subtract(
        shape, 1
    )
    triangles = np.array([[0, 1, 2], [2, 1, 3]])
    if shape[0] == 1:
        corners, triangles = corners[::2, 1:], triangles[:0]
    return Surface(corners, triangles, 0.0, 0.0, 0.0, 1.0, corners.astype(int))


def run_workloads(backend: Backend, shape: tuple[int, ...]) -> None:
    with backend.active(), warnings.catch_warnings(action="ignore", category=DataWarning):
        warnings.simplefilter("ignore", ConvergenceWarning)
        amplitude = backend.upload(awkward_volume(shape))
        for stages in _plans(shape):
            run_whole(stages, amplitude, stages[-1].outputs)
        points = np.linspace(0, np.subtract(shape, 1), 9).astype(int)
        _FEATURES.at(amplitude, measure(amplitude, mutes=True), points)
        crests_in(whole(shape), amplitude, shape)
        headings = np.array([[0, 1, 0], [0, 0, 1]])
        trails_from_rim(amplitude, np.array([[point, *headings] for point in points]))
        run_transport(amplitude)
        survey = InMemory(awkward_volume(shape))
        ThrowMeasurement().run(survey, [fault := _leaning_fault(shape)], 0, lambda _: None)
        slips = slips_of([replace(fault, throw=np.full(len(fault.vertices), 2.5))], shape)
        shifts = np.random.default_rng(0).normal(0, 2, (3, *nodes_of(shape, 3))).astype("f4")
        run_whole([warping_stage(Shifts(shifts, 3, slips))], amplitude, ["unfaulted"])
