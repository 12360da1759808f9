import numpy as np

from .voxel import NAN, Volume, f32, or_else


def _is_usable(x: Volume) -> Volume:
    return abs(x) < f32(9e29)


def find_mutes(volume: Volume, ends: Volume, shortest_mute: int) -> None:
    length = volume.shape[2]
    has_data = (volume != 0) & _is_usable(volume)
    first = np.where(has_data.any(2), has_data.argmax(2), length)
    end = length - has_data[..., ::-1].argmax(2)
    ends[..., 0] = np.where(first >= shortest_mute, first, 0)
    ends[..., 1] = np.where(length - end >= shortest_mute, end, length)


def _is_data(volume: Volume, ends: Volume) -> Volume:
    k = np.arange(volume.shape[2])
    return _is_usable(volume) & (k >= ends[..., :1]) & (k < ends[..., 1:])


def standardise(volume: Volume, ends: Volume, mean: f32, gain: f32) -> Volume:
    return np.where(_is_data(volume, ends), (volume - mean) * gain, NAN)


def sum_live(volume: Volume, ends: Volume, totals: Volume, scratch: Volume) -> None:
    x = volume[_is_data(volume, ends)].astype(np.float64)
    totals[:] = x.size, x.sum(), np.square(x, out=x).sum()


def restore(values: Volume, original: Volume, mean: f32, deviation: f32) -> Volume:
    return or_else(values * deviation + mean, np.where(_is_usable(original), original, NAN))
