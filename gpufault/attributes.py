"""Seismic attributes of an amplitude u, for a volume or a section.

Each returns float32 of the input's shape, where the input lives. At missing samples and in dead
zones it gives the value of unbroken layers: 1 for the coherences, -1 for chaos, otherwise 0.

Options that several share:

window_traces, window_samples : odd lengths of the window.
along_dip : read neighbouring traces along the layers, not at the same depth.
gradient_sigma_voxels, window_sigma_voxels : of the Gaussians applied before the gradient is taken
    and after. l1 >= l2 >= l3 are the eigenvalues of the structure tensor.
direction, lag_voxels, window_voxels : the geostatistical functions take the N pairs (a, b) in the
    window that are `lag_voxels` steps of `direction` apart. A direction is (inline, crossline,
    sample), each -1, 0 or 1; the default is the mean over the inline and crossline directions.
kind : which curvature, or which dip.
max_lag_samples : the largest shift between traces that a correlation tries.
backend, progress : as in `gpufault.detect`.
"""

from ._api.public import of_amplitude, with_backend
from ._attributes import coherence, edges, geostatistical, layer_shape, tensor_measures, traces
from ._attributes.registry import ATTRIBUTES

__all__ = sorted(ATTRIBUTES)

chaos = of_amplitude(with_backend(tensor_measures.chaos))
correlation_coherence = of_amplitude(with_backend(coherence.correlation_coherence))
correlogram = of_amplitude(with_backend(geostatistical.correlogram))
covariogram = of_amplitude(with_backend(geostatistical.covariogram))
curvature = of_amplitude(with_backend(layer_shape.curvature))
dip = of_amplitude(with_backend(layer_shape.dip))
directional_derivative = of_amplitude(with_backend(edges.directional_derivative))
edge_enhancement = of_amplitude(with_backend(edges.edge_enhancement))
eigenstructure = of_amplitude(with_backend(coherence.eigenstructure))
envelope = of_amplitude(with_backend(traces.envelope))
phase = of_amplitude(with_backend(traces.phase))
predictive_coherence = of_amplitude(with_backend(coherence.predictive_coherence))
ridges_and_valleys = of_amplitude(with_backend(edges.ridges_and_valleys))
semblance = of_amplitude(with_backend(coherence.semblance))
semimadogram = of_amplitude(with_backend(geostatistical.semimadogram))
semivariogram = of_amplitude(with_backend(geostatistical.semivariogram))
sobel = of_amplitude(with_backend(coherence.sobel))
structure_tensor_coherence = of_amplitude(with_backend(tensor_measures.structure_tensor_coherence))
structure_tensor_fault = of_amplitude(with_backend(tensor_measures.structure_tensor_fault))
variance = of_amplitude(with_backend(coherence.variance))
vertical_derivative = of_amplitude(with_backend(edges.vertical_derivative))
vertical_energy = of_amplitude(with_backend(traces.vertical_energy))
