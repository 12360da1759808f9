"""Statistics of the live samples, which padding and spikes do not sway."""

import math
from functools import reduce

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.statistics import Statistics
from .._core.types import Floats, Integers, Volume
from .._core.voxel import NAN, f32, near
from .missing import SHORTEST_PADDING, is_data, is_usable, live_ends

_PROBES, _OCTAVES, _WILD_OCTAVES = 4096, 255, 5


@kernel
def probe_steps(volume: Volume, counts: Integers, widest: Floats, totals: Floats) -> None:
    trace, k = np.divmod(np.arange(_PROBES) * 2654435761 % volume.size, volume.shape[2])
    depths = k[:, None] + np.arange(SHORTEST_PADDING)
    x = volume.reshape(-1)[np.minimum(trace[:, None] * volume.shape[2] + depths, volume.size - 1)]
    x = np.where(is_usable(x) & (depths < volume.shape[2]), x, NAN)
    steps = abs(x[:, 1] - x[:, 0])
    constants = x[(x == x[:, :1]).all(1) & (x[:, 0] != 0), 0]
    octaves = np.bincount(
        steps[steps >= np.finfo(f32).tiny].view(np.int32) >> 23, minlength=_OCTAVES
    )
    counts[:] = *octaves, len(constants)
    usual = np.searchsorted(10 * np.cumsum(octaves), 9 * octaves.sum())
    widest[0] = 2.0 ** (usual - 126 + _WILD_OCTAVES) if octaves.any() else 3e38
    totals[3:] = len(constants) / _PROBES, constants[:1].sum()


@kernel
def sum_live(
    volume: Volume,
    ends: Integers,
    widest: Floats,
    totals: Floats,
    scratch: Floats,
    *,
    is_amplitude: bool,
) -> None:
    counts = is_data(volume, ends)
    if is_amplitude:
        others = (near(volume, dk=d) for d in (-2, -1, 1, 2))
        step = reduce(np.maximum, (np.where(is_usable(x), abs(x - volume), 0) for x in others))
        counts &= (step > 0) & (step <= widest[0])
    x = volume[counts].astype(np.float64)
    totals[:3] = x.size, x.sum(), np.square(x, out=x).sum()


def measure(volume: Volume, *, mutes: bool) -> Statistics:
    totals, widest = device.zeros((5,), np.float64), device.zeros((1,))
    if mutes:
        probe_steps(volume, device.zeros((_OCTAVES + 1,), np.uint32), widest, totals)
    ends = live_ends(volume, mutes)
    sum_live(volume, ends, widest, totals, device.sum_scratch(), is_amplitude=mutes)
    count, total, squares, share, null = device.download(totals).tolist()
    size = math.prod(volume.shape)
    return Statistics(count, total, squares, size - count, share * size, share * size * null)
