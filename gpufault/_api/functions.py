"""The methods, as functions of arrays."""

from .._ants import tracking
from .._detection import orientation
from .._diffusion.smoothing import Diffusion
from .._ridges import thinning
from .._surfaces.extraction import Extraction
from .._surfaces.geological import VolumeMeshing
from . import detection
from .public import of_amplitude, of_attribute, of_cloud, of_volume, pair_of_faults, with_backend

detect = of_amplitude(with_backend(detection.detect), "detect")
smooth = of_amplitude(with_backend(Diffusion), "smooth")
track_ants = of_attribute(with_backend(tracking.track_ants))
thin = of_volume(with_backend(thinning.thin))
fault_orientation = pair_of_faults(with_backend(orientation.fault_orientation))
extract_surfaces = of_cloud(with_backend(Extraction), "extract_surfaces")
geological_mesh = of_cloud(with_backend(VolumeMeshing), "geological_mesh")
