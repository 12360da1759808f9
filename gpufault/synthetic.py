"""Faulted seismic volumes with known answers."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ._core.checks import check_choice, check_number, check_whole
from ._core.errors import InputError
from ._synthetic.faults import FAMILIES, Restoration
from ._synthetic.fields import Canvas, unit
from ._synthetic.imaging import ARTEFACTS, Migration, with_planes
from ._synthetic.noise import steep_events, with_water
from ._synthetic.strata import BODIES, Strata

__all__ = ["Imaged", "Synthetic", "make_imaged", "make_volume"]

_VISIBLE_THROW = 1.0  # samples


@dataclass(frozen=True)
class Synthetic:
    """`amplitude` is `noisefree` plus noise. `labels` is 0 off the faults, a fault's number on it,
    and -1 on a tip whose throw is under one sample. `age` is constant along each layer."""

    amplitude: np.ndarray
    noisefree: np.ndarray
    labels: np.ndarray
    age: np.ndarray


@dataclass(frozen=True)
class Imaged(Synthetic):
    """`throw` is the vertical offset in samples on each fault, negative on a reverse one. Tips are
    those whose throw is under an eighth of the period. `drag` is the part of the throw that is
    taken up by bending beside the fault."""

    throw: np.ndarray
    drag: np.ndarray | None = None


def make_imaged(
    shape: tuple[int, ...] = (128, 128, 128),
    *,
    faults: str = "planar",
    features: Collection[str] = (),
    period_samples: float = 11.0,
    bin_samples: float | None = 3.0,
    slope: float = 0.25,
    noise: float = 0.3,
    coherent_share: float = 0.7,
    migration_noise: float = 0.0,
    size: float = 1.0,
    seed: int = 0,
) -> Imaged:
    """Beds that are cut by faults first and imaged afterwards, as in a migrated survey.

    Parameters
    ----------
    shape : (inlines, crosslines, samples), or (traces, samples) for a section.
    faults : "planar", "large", a "major" one, a "graben", "listric", "dense", "conjugate",
        "reverse", "polygonal", a wide "zone", or "none". "deep" gives major faults as they are
        at a reservoir's depth, with a chaotic core, dragged beds and a dim footwall. A
        "bounding" fault sets a basin against basement, which has no layers.
    features : things that hide faults or look like them: any of tight "folds", faint "shales",
        "corrugations" of the faults, "shadows" of large ones and "planes" that reflect, "channels",
        incised "valleys", "slumps", "salt", "unconformity", "water", "multiples", "footprint",
        "seam", upright "streaks" with no offset, shifted "swaths", and a noisy "rim".
    period_samples : the wavelet's peak period. Its band and phase come from the seed.
    bin_samples : the distance between traces, in samples. With None, each trace is only convolved,
        and faults are razor-sharp.
    slope : about how steep the beds are, in samples for each trace.
    noise : its standard deviation, where that of the signal is 1.
    coherent_share : of the noise's energy, how much has been through the migration.
    migration_noise : the standard deviation of steep events that cross the layers, as in deep data.
    size : of the faults, their zones and that noise, in voxels. 0.5 is as on a half-size copy.

    Examples
    --------
    >>> made = gpufault.synthetic.make_imaged((80, 96), faults="listric", features=["channels"])
    >>> made.amplitude.shape == made.throw.shape
    True
    """
    grid = _checked_grid(shape)
    check_choice("faults", faults, FAMILIES)
    features = (features,) if isinstance(features, str) else features
    for feature in features:
        check_choice("each of features", feature, [*BODIES, "corrugations", "planes", *ARTEFACTS])
    check_number("period_samples", period_samples, 3, 100)
    if bin_samples is not None:
        check_number("bin_samples", bin_samples, 0.1, 100)
    check_number("slope", slope, 0, 5)
    check_number("noise", noise, 0)
    check_number("coherent_share", coherent_share, 0, 1)
    check_number("migration_noise", migration_noise, 0)
    check_number("size", size, 0.25, 4)
    check_whole("seed", seed, 0)

    canvas = Canvas(grid, np.random.default_rng(seed), size)
    rock = Restoration(canvas, max(period_samples / 8, _VISIBLE_THROW))
    if "corrugations" in features:
        rock.corrugate()
    for fault in FAMILIES[faults](canvas, period_samples):
        rock.undo(fault)
    strata = Strata(canvas, rock, period_samples, slope)
    for name in (name for name in BODIES if name in features):
        BODIES[name](strata)
    migration = Migration(canvas, period_samples, bin_samples or math.inf)
    signal = migration.image(strata.reflectivity())
    if "planes" in features:
        signal = with_planes(canvas, signal, rock, period_samples)
    amplitude = signal + np.float32(noise) * migration.noise(coherent_share)
    if migration_noise:
        amplitude += np.float32(migration_noise) * steep_events(canvas, period_samples)
    if strata.basement is not None:  # with no layers to focus on, migration leaves its arcs
        arcs = canvas.by_ratio(0.15, 0.8) * steep_events(canvas, period_samples)
        amplitude += arcs * (strata.basement + canvas.between(0, 0.4))
    for name in (name for name in ARTEFACTS if name in features):
        amplitude = ARTEFACTS[name](canvas, amplitude, period_samples)
    if strata.water is not None:
        amplitude = with_water(canvas, amplitude, strata.water, period_samples)
    truth = rock.labels, strata.age, rock.throw, rock.drag * (rock.throw != 0)
    volumes = (amplitude.astype(np.float32), signal, *truth)
    return Imaged(*(volume.reshape(shape) for volume in volumes))


def _checked_grid(shape: tuple[int, ...]) -> tuple[int, ...]:
    if len(shape) not in (2, 3):
        raise InputError(f"shape needs 2 or 3 lengths, not {shape}")
    for length in shape:
        check_whole("each length of shape", length, 2)
    return (1,) * (3 - len(shape)) + tuple(shape)


def make_volume(
    shape: tuple[int, ...] = (128, 128, 128),
    *,
    faults: int = 6,
    noise: float = 0.3,
    folding: float = 1.0,
    period_samples: float = 10.0,
    seed: int = 0,
) -> Synthetic:
    """Folded layers cut by curved faults, convolved with a Ricker wavelet, with band-limited noise.

    Parameters
    ----------
    shape : (inlines, crosslines, samples), or (traces, samples) for a section.
    faults : how many. Each dips 60 to 88 degrees, and its throw tapers to an elliptical tip line.
    noise : its standard deviation, where that of the signal is 1.
    folding : relief of the folds; 0 gives flat layers.
    period_samples : the wavelet's peak period.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> int(made.labels.max())
    1
    """
    from scipy import ndimage

    grid = _checked_grid(shape)
    check_whole("faults", faults, 0, 127)
    check_whole("seed", seed, 0)
    check_number("noise", noise, 0)
    check_number("folding", folding, 0, 100)
    check_number("period_samples", period_samples, 2, 1000)
    random = np.random.default_rng(seed)
    axes = np.ix_(*(np.arange(n, dtype=np.float32) for n in grid))
    age = axes[2] + np.float32(folding) * _folds(random, axes, grid)
    labels = np.zeros(grid, np.int8)
    for number in range(1, faults + 1):
        distance, throw = _fault(random, axes, grid)
        age = age + throw * np.clip(2 * distance, -1, 1) / 2 * np.exp(-((distance / 60) ** 2))
        on_fault = np.abs(distance) <= 0.5
        labels[on_fault & (throw != 0) & (labels == 0)] = -1
        labels[on_fault & (np.abs(throw) >= _VISIBLE_THROW)] = number

    age -= age.min()
    series = random.standard_t(4, int(age.max()) + 8)
    reflectivity = np.interp(age, np.arange(8 * series.size) / 8, _oversample(series, 8))
    signal = unit(ndimage.convolve1d(reflectivity, _ricker(period_samples), axis=2))
    hiss = ndimage.gaussian_filter(random.standard_normal(grid, np.float32), (0.5, 0.5, 0))
    hiss = unit(ndimage.convolve1d(hiss, _ricker(0.8 * period_samples), axis=2, mode="wrap"))
    amplitude = signal + np.float32(noise) * hiss
    return Synthetic(*(v.reshape(shape) for v in (amplitude, signal, labels, age)))


def _folds(random: np.random.Generator, axes: tuple, grid: tuple[int, ...]) -> np.ndarray:
    i, j, k = axes
    relief = random.uniform(-0.1, 0.1) * i + random.uniform(-0.1, 0.1) * j
    for _ in range(max(3, round(5 * max(grid[0], 128) * grid[1] / 128**2))):
        squared = (i - random.uniform(0, grid[0])) ** 2 + (j - random.uniform(0, grid[1])) ** 2
        width = random.uniform(18, 40)
        relief = relief + random.uniform(-0.4, 0.4) * width * np.exp(-squared / (2 * width**2))
    return (relief * (0.5 + 0.7 * k / grid[2])).astype(np.float32)


def _fault(
    random: np.random.Generator, axes: tuple, grid: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Signed distance to a curved fault, and its throw in samples."""
    i, j, k = (axis - random.uniform(0.2, 0.8) * (n - 1) for axis, n in zip(axes, grid))
    azimuth = random.uniform(0, 2 * np.pi) if grid[0] > 1 else random.choice([0.5, 1.5]) * np.pi
    dip = np.radians(random.uniform(60, 88))
    sin, cos = float(np.sin(dip)), float(np.cos(dip))
    outward = i * float(np.cos(azimuth)) + j * float(np.sin(azimuth))
    along = j * float(np.cos(azimuth)) - i * float(np.sin(azimuth))
    down = outward * cos + k * sin
    bend_along, bend_down = (float(b) for b in random.uniform(-0.002, 0.002, 2))
    distance = outward * sin - k * cos + bend_along * along**2 + bend_down * down**2
    size = min(max(grid), 192)
    length, height = (float(r) for r in random.uniform(0.35, 0.75, 2) * size)
    taper = np.maximum(1 - (along / length) ** 2 - (down / height) ** 2, 0)
    return distance, -random.uniform(3, 10) * taper**1.5


def _oversample(series: np.ndarray, factor: int) -> np.ndarray:
    return np.fft.irfft(np.fft.rfft(series), factor * series.size)


def _ricker(period: float) -> np.ndarray:
    phase = (np.pi * np.arange(-int(1.5 * period), int(1.5 * period) + 1) / period) ** 2
    return (1 - 2 * phase) * np.exp(-phase)
