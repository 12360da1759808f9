"""Finds geological faults in 3D seismic volumes, on a GPU or a CPU.

Arrays are (inline, crossline, sample), or (trace, sample) for a section. They may be of any real
type, byte order or stride. They are never changed, and results are float32.

A sample is missing if it is NaN, masked, infinite or 1e30. In amplitudes, so is a mute: four or
more zeros at either end of a trace. Fault outputs are 0 there.

A result lives where its input did. Any CUDA array gives a CuPy array, and a Dask array a lazy one.
A `LazyArray` from `open` gives another, which is computed where it is sliced, within its `memory`.
An xarray keeps its coordinates, and its dimensions (`iline`, `twt`, ...) may come in any order.

`backend` is "auto", "cuda", "cpu" or "numpy". "auto" takes the first that works, and says why on
the `gpufault` logger. One that is asked for by name works or raises.

`progress(stage, share)` is called as the work goes on, and may raise to cancel it. A `LazyArray`
calls it whenever a slice must be computed, and a Dask array reports through Dask.

The same input and `seed` give the same bits on one backend, for any number of threads. Calls may
come from several threads, and from forked or spawned workers; CUDA needs spawned ones.

The examples in the docstrings run after `import gpufault`, in the folder of `gpufault demo`.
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
from ._api.lazy import LazyArray
from ._api.refiner import FaultRefiner
from ._api.smoothing import diffusion_matrix
from ._api.surfaces import measure_throw, merge_surfaces, read_surfaces, write_surfaces
from ._api.survey import Survey
from ._api.surveys import open as open  # not in __all__, where it would hide Python's own
from ._api.surveys import read, write
from ._api.tracking import track_fault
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
from ._workflow.process import process
from ._workflow.result import Result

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
    "LazyArray",
    "OutOfMemoryError",
    "Result",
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
    "track_fault",
    "unfault",
    "use_threads",
    "write",
    "write_polygons",
    "write_surfaces",
]
