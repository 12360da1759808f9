"""Flat layers, cut by planes of known throw."""

import numpy as np
from scipy import ndimage

import gpufault

SHAPE = (56, 88, 96)


def faulted_blocks(*faults, shape=SHAPE):
    """Each fault is (crossline at mid-depth, traces for each sample, throw), the oldest first.

    Gives the amplitudes, each voxel's age, and a volume in which the faults are ridges.
    """
    i, j, k = np.indices(shape).astype(float)
    ridges = np.zeros(shape)
    for crossline, run, throw in faults[::-1]:
        beside = j - crossline - run * (k - shape[2] / 2) + 0.15 * (i - shape[0] / 2)
        ridges = np.maximum(ridges, np.exp(-(beside**2) / 2))
        slip = throw * (np.sign(run) * beside > 0)
        j, k = j - run * slip, k - slip
    series = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=4000), 16, order=2)
    amplitude = np.interp(8 * (k + 100), np.arange(4000), series / series.std())
    return amplitude.astype("f4"), k, ridges


def horizon_of(age, level):
    """With a hole where a fault has cut the layer out."""
    after = (age >= level).argmax(-1)[..., None]
    above, below = (np.take_along_axis(age, after + n, -1)[..., 0] for n in (-1, 0))
    return np.where(abs(below - above - 1) < 0.1, after[..., 0] - (below - level), np.nan)


def flatness(amplitude, margin=16):
    """The mean correlation of the traces with their median."""
    traces = amplitude[..., margin:-margin].reshape(-1, amplitude.shape[-1] - 2 * margin)
    return np.corrcoef(np.median(traces, 0), traces[::7])[0, 1:].mean()


def measured_faults(amplitude, ridges):
    return gpufault.measure_throw(amplitude, gpufault.extract_surfaces(ridges))
