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

chaos = volume_function(tensor_measures.chaos, module=__name__)
correlation_coherence = volume_function(coherence.correlation_coherence, module=__name__)
correlogram = volume_function(geostatistical.correlogram, module=__name__)
covariogram = volume_function(geostatistical.covariogram, module=__name__)
curvature = volume_function(layer_shape.curvature, module=__name__)
dip = volume_function(layer_shape.dip, module=__name__)
directional_derivative = volume_function(edges.directional_derivative, module=__name__)
edge_enhancement = volume_function(edges.edge_enhancement, module=__name__)
eigenstructure = volume_function(coherence.eigenstructure, module=__name__)
envelope = volume_function(traces.envelope, module=__name__)
phase = volume_function(traces.phase, module=__name__)
predictive_coherence = volume_function(coherence.predictive_coherence, module=__name__)
ridges_and_valleys = volume_function(edges.ridges_and_valleys, module=__name__)
semblance = volume_function(coherence.semblance, module=__name__)
semimadogram = volume_function(geostatistical.semimadogram, module=__name__)
semivariogram = volume_function(geostatistical.semivariogram, module=__name__)
sobel = volume_function(coherence.sobel, module=__name__)
structure_tensor_coherence = volume_function(
    tensor_measures.structure_tensor_coherence, module=__name__
)
structure_tensor_fault = volume_function(tensor_measures.structure_tensor_fault, module=__name__)
variance = volume_function(coherence.variance, module=__name__)
vertical_derivative = volume_function(edges.vertical_derivative, module=__name__)
vertical_energy = volume_function(traces.vertical_energy, module=__name__)
