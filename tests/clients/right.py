"""A program that uses all that is public. It is type-checked, and never run."""

from pathlib import Path
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import gpufault
from gpufault import attributes, measures, synthetic

Floats = NDArray[np.float32]


class Tensor:
    def __dlpack_device__(self) -> tuple[int, int]:
        return 2, 0


class DaskArray:
    def __array__(self) -> Floats:
        return np.zeros(1, np.float32)

    def compute(self) -> Floats:
        return np.zeros(1, np.float32)


def report(stage: str, share: float) -> None:
    print(stage, share)


made = synthetic.make_volume((32, 32, 32), faults=2)
imaged = synthetic.make_imaged((32, 32, 32), seed=1)
survey = gpufault.read("survey.sgy", inlines=(100, 120))
amplitude = made.amplitude

faults = assert_type(gpufault.detect(amplitude, preset="default", backend="cpu"), Floats)
assert_type(gpufault.detect(DaskArray(), progress=report), DaskArray)
print(gpufault.detect(Tensor()).shape)
assert_type(gpufault.smooth(amplitude, steps=1), Floats)
assert_type(gpufault.track_ants(attribute=faults, seed=1), Floats)
assert_type(gpufault.thin(volume=faults), Floats)
assert_type(gpufault.fault_orientation(faults), tuple[Floats, Floats])
print(gpufault.diffusion_matrix(amplitude).shape)
assert_type(attributes.chaos(amplitude), Floats)
assert_type(attributes.correlation_coherence(amplitude), Floats)
assert_type(attributes.correlogram(amplitude), Floats)
assert_type(attributes.covariogram(amplitude), Floats)
assert_type(attributes.curvature(amplitude), Floats)
assert_type(attributes.dip(amplitude), Floats)
assert_type(attributes.directional_derivative(amplitude), Floats)
assert_type(attributes.edge_enhancement(amplitude), Floats)
assert_type(attributes.eigenstructure(amplitude), Floats)
assert_type(attributes.envelope(amplitude), Floats)
assert_type(attributes.phase(amplitude), Floats)
assert_type(attributes.predictive_coherence(amplitude), Floats)
assert_type(attributes.ridges_and_valleys(amplitude), Floats)
assert_type(attributes.semblance(amplitude), Floats)
assert_type(attributes.semimadogram(amplitude), Floats)
assert_type(attributes.semivariogram(amplitude), Floats)
assert_type(attributes.sobel(amplitude), Floats)
assert_type(attributes.structure_tensor_coherence(amplitude), Floats)
assert_type(attributes.structure_tensor_fault(amplitude), Floats)
assert_type(attributes.variance(amplitude), Floats)
assert_type(attributes.vertical_derivative(amplitude), Floats)
assert_type(attributes.vertical_energy(amplitude), Floats)

with gpufault.use_threads(2):
    surfaces = assert_type(gpufault.extract_surfaces(faults, min_area=50), list[gpufault.Surface])
assert_type(gpufault.geological_mesh(faults), gpufault.GeologicalMesh)
assert_type(gpufault.measure_throw(amplitude, surfaces), list[gpufault.Surface])
assert_type(gpufault.merge_surfaces(surfaces).area, float)
assert_type(gpufault.unfault(amplitude, surfaces, backend="cpu"), Floats)
assert_type(gpufault.write_surfaces("faults.txt", surfaces, like=survey), list[Path])
assert_type(gpufault.read_surfaces("faults.txt", like=survey), list[gpufault.Surface])
horizon = gpufault.read_horizon("top.txt", like=survey)
polygons = assert_type(gpufault.fault_polygons(surfaces, horizon), list[gpufault.FaultPolygon])
gpufault.write_polygons("polygons.geojson", polygons, like=survey)
gpufault.write(Path("faults.sgy"), faults, like=survey)

with gpufault.open("s3://bucket/survey.sgy", memory="1GB", inlines=(1, 9)) as opened:
    lazy = assert_type(gpufault.detect(opened.data, memory="1GB"), gpufault.LazyArray)
    assert_type(gpufault.smooth(opened), gpufault.LazyArray)
    assert_type(lazy[120], Floats)
    gpufault.write("s3://bucket/faults.sgy", lazy, like=opened)
    print(opened.history["version"])
own = gpufault.Survey.from_array(amplitude, samples=4 * np.arange(32), unit="ms")
drawn = gpufault.Surface.from_sticks([[[0, 0, 0], [0, 1, 9]], [[9, 0, 0], [9, 1, 9]]])
assert_type(gpufault.track_fault(own, drawn, "Main"), gpufault.Surface)
gpufault.measure_throw(own, [gpufault.Surface.from_mesh(drawn.vertices, drawn.triangles)])

classifier = gpufault.FaultClassifier().fit(amplitude, made.labels)
assert_type(classifier.predict(amplitude), Floats)
refiner = gpufault.FaultRefiner(steps=10).fit([amplitude], [made.labels])
assert_type(gpufault.detect(amplitude, model=refiner), Floats)
assert_type(measures.score(faults, made.labels, threshold=0.5).f1, float)
section, picked = amplitude[0], np.full(32, 9)
assert_type(measures.horizon_correlation(section, picked), float)
assert_type(measures.horizon_errors(section, measures.track_horizon(section, 9, 11)), int)

result = gpufault.process(gpufault.detect, "survey.sgy", ["a.sgy", "a.txt"], velocity=2500)
assert_type(result.outputs, list[Path])
assert_type(result.surfaces, list[gpufault.Surface])
