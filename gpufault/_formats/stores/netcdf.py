"""netCDF files, such as segysak's, through xarray."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..options import ReadOptions, StoredVolume
from ..remote.places import Elsewhere, local
from .arrays import open_labelled
from .extras import import_extra
from .labelled import Variable

if TYPE_CHECKING:
    import xarray

_CLASSIC = b"CDF"


class _Lazy:
    """A variable that is read only where it is indexed."""

    def __init__(self, dataset: "xarray.Dataset | None", variable: "xarray.Variable") -> None:
        self._dataset, self._variable = dataset, variable
        self.shape, self.ndim, self.dtype = variable.shape, variable.ndim, variable.dtype
        self.chunks = variable.encoding.get("chunksizes")

    def __getitem__(self, index: object) -> np.ndarray:
        try:
            return np.asarray(self._variable[index].values)
        finally:
            if self._dataset is not None:
                self._dataset.close()


def open_netcdf(path: Path, options: ReadOptions) -> StoredVolume:
    xarray = import_extra("xarray", "netcdf", "netCDF files")
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == _CLASSIC else "h5netcdf"
    for module in ("h5netcdf", "h5py") if engine == "h5netcdf" else ():
        import_extra(module, "netcdf", "netCDF files")
    is_local = not isinstance(path, Elsewhere) or engine == "scipy"  # which reads all at once
    source = local(path) if is_local else path.open("rb")
    dataset = xarray.open_dataset(source, engine=engine, decode_cf=False, cache=False)
    # A local file is closed between reads, and opens itself again, so that it never stays locked.
    closer = dataset if is_local else None
    with dataset if is_local else nullcontext():
        variables = {
            str(name): Variable(_Lazy(closer, v), tuple(map(str, v.dims)), v.attrs)
            for name, v in dataset.variables.items()
        }
        return open_labelled(path, variables, dataset.attrs, options)
