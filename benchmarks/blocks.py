"""Flat layers, cut by planes of known throw."""

import numpy as np
from scipy import ndimage

import gpufault

SHAPE = (56, 88, 96)
MODELS = {
    "normal": [(44, 0.45, 7)],
    "reverse": [(44, -0.6, -6)],
    "graben": [(18, 0.25, 5), (70, -0.25, 8)],
    "crossing": [(40, 0.5, 5), (48, -0.4, 7)],
}


def faulted_blocks(
    *faults: tuple[float, float, float], shape: tuple[int, ...] = SHAPE
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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


def horizon_of(age: np.ndarray, level: float) -> np.ndarray:
    """With a hole where a fault has cut the layer out."""
    after = (age >= level).argmax(-1)[..., None]
    above, below = (np.take_along_axis(age, after + n, -1)[..., 0] for n in (-1, 0))
    return np.where(abs(below - above - 1) < 0.1, after[..., 0] - (below - level), np.nan)


def flatness(amplitude: np.ndarray, margin: int = 16) -> float:
    """The mean correlation of the traces with their median."""
    traces = amplitude[..., margin:-margin].reshape(-1, amplitude.shape[-1] - 2 * margin)
    return np.corrcoef(np.median(traces, 0), traces[::7])[0, 1:].mean()


def measured_faults(amplitude: np.ndarray, ridges: np.ndarray) -> list[gpufault.Surface]:
    return gpufault.measure_throw(amplitude, gpufault.extract_surfaces(ridges))
