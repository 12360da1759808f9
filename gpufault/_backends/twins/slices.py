from numpy.lib.stride_tricks import as_strided

from .voxel import Volume


def _view(slices: Volume, volume: Volume, first: int, *steps: int) -> Volume:
    return as_strided(volume.reshape(-1)[first:], slices.shape, [4 * step for step in steps])


def take_slices(slices: Volume, volume: Volume, *layout: int) -> None:
    slices[:] = _view(slices, volume, *layout)


def put_slices(slices: Volume, volume: Volume, *layout: int) -> None:
    _view(slices, volume, *layout)[:] = slices
