"""The methods, as functions of arrays."""

from .._ants import tracking
from .._detection import orientation
from .._diffusion import smoothing
from .._ridges import thinning
from .._surfaces import extraction, geological
from . import detection
from .public import cloud_function, pair_function, volume_function

detect = volume_function(detection.detect)
smooth = volume_function(smoothing.smooth)
track_ants = volume_function(tracking.track_ants, reads="attribute")
thin = volume_function(thinning.thin, reads="volume")
fault_orientation = pair_function(orientation.fault_orientation)
extract_surfaces = cloud_function(extraction.extract_surfaces)
geological_mesh = cloud_function(geological.geological_mesh)
