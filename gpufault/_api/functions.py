"""The methods, as functions of arrays."""

from .._ants import tracking
from .._detection import orientation
from .._diffusion.smoothing import Diffusion
from .._ridges import thinning
from .._surfaces.extraction import Extraction
from .._surfaces.geological import GeologicalMesh, VolumeMeshing
from .._surfaces.surface import Surface
from . import detection
from .public import cloud_function, pair_function, volume_function

detect = volume_function(detection.detect, "detect")
smooth = volume_function(Diffusion, "smooth")
track_ants = volume_function(tracking.track_ants, "track_ants", "attribute")
thin = volume_function(thinning.thin, "thin", "volume")
fault_orientation = pair_function(orientation.fault_orientation)
extract_surfaces = cloud_function(Extraction, "extract_surfaces", list[Surface])
geological_mesh = cloud_function(VolumeMeshing, "geological_mesh", GeologicalMesh)
