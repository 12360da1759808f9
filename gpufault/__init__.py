"""Finds geological faults in 3D seismic volumes, on a GPU or a CPU.

Arrays are (inline, crossline, sample), or (trace, sample) for a section, of any real type, with NaN
for a missing sample. They are never changed, and a result lives where its input did: NumPy, a CUDA
device, xarray or Dask.
"""

from . import attributes, measures, synthetic
from ._ants.parameters import AntParameters
from ._api.classifier import FaultClassifier
from ._api.functions import (
    detect,
    extract_surfaces,
    fault_orientation,
    geological_mesh,
    smooth,
    thin,
    track_ants,
)
from ._api.horizons import fault_polygons, read_horizon, write_polygons
from ._api.process import process
from ._api.refiner import FaultRefiner
from ._api.smoothing import diffusion_matrix
from ._api.surfaces import measure_throw, merge_surfaces, read_surfaces, write_surfaces
from ._api.surveys import Survey, read, write
from ._api.unfaulting import unfault
from ._core.errors import (
    BackendError,
    ConvergenceWarning,
    DataWarning,
    FileError,
    GpuFaultError,
    InputError,
    OutOfMemoryError,
)
from ._core.host import use_threads
from ._surfaces.geological import GeologicalMesh
from ._surfaces.polygons import FaultPolygon
from ._surfaces.surface import Surface
from ._version import __version__

__all__ = [
    "AntParameters",
    "BackendError",
    "ConvergenceWarning",
    "DataWarning",
    "FaultClassifier",
    "FaultPolygon",
    "FaultRefiner",
    "FileError",
    "GeologicalMesh",
    "GpuFaultError",
    "InputError",
    "OutOfMemoryError",
    "Surface",
    "Survey",
    "__version__",
    "attributes",
    "detect",
    "diffusion_matrix",
    "extract_surfaces",
    "fault_orientation",
    "fault_polygons",
    "geological_mesh",
    "measure_throw",
    "measures",
    "merge_surfaces",
    "process",
    "read",
    "read_horizon",
    "read_surfaces",
    "smooth",
    "synthetic",
    "thin",
    "track_ants",
    "unfault",
    "use_threads",
    "write",
    "write_polygons",
    "write_surfaces",
]
