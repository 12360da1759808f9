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

from ._api.public import volume_function
from ._attributes import coherence, edges, geostatistical, layer_shape, tensor_measures, traces
from ._attributes.registry import ATTRIBUTES

__all__ = sorted(ATTRIBUTES)

chaos = volume_function(tensor_measures.chaos)
correlation_coherence = volume_function(coherence.correlation_coherence)
correlogram = volume_function(geostatistical.correlogram)
covariogram = volume_function(geostatistical.covariogram)
curvature = volume_function(layer_shape.curvature)
dip = volume_function(layer_shape.dip)
directional_derivative = volume_function(edges.directional_derivative)
edge_enhancement = volume_function(edges.edge_enhancement)
eigenstructure = volume_function(coherence.eigenstructure)
envelope = volume_function(traces.envelope)
phase = volume_function(traces.phase)
predictive_coherence = volume_function(coherence.predictive_coherence)
ridges_and_valleys = volume_function(edges.ridges_and_valleys)
semblance = volume_function(coherence.semblance)
semimadogram = volume_function(geostatistical.semimadogram)
semivariogram = volume_function(geostatistical.semivariogram)
sobel = volume_function(coherence.sobel)
structure_tensor_coherence = volume_function(tensor_measures.structure_tensor_coherence)
structure_tensor_fault = volume_function(tensor_measures.structure_tensor_fault)
variance = volume_function(coherence.variance)
vertical_derivative = volume_function(edges.vertical_derivative)
vertical_energy = volume_function(traces.vertical_energy)
