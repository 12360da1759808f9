"""What migration makes of a reflectivity, and what acquisition adds to it.

The image is the reflectivity filtered in wavenumber, by the wavelet's spectrum at |k| and a taper
that ends at the steepest dip imaged. Each reflector thus breaks at right angles to itself.
"""

import math
from collections.abc import Callable

import numpy as np

from .._core.types import Volume
from .faults import DAMAGE_WIDTH, Restoration
from .fields import Canvas, unit
from .noise import add_multiples

_RIM = 8  # traces, against the wrapping of the transform


class Migration:
    """`bin_samples` is the distance between traces. If infinite, each trace is convolved alone."""

    def __init__(self, c: Canvas, period: float, bin_samples: float) -> None:
        from scipy import fft

        self._canvas, self._period, self._bin = c, period, bin_samples
        rims = (_RIM * (not c.is_section), _RIM, int(1.5 * period))
        sizes = [fft.next_fast_len(n + 2 * rim, real=True) for n, rim in zip(c.shape, rims)]
        self._padding = [(rim, size - n - rim) for n, rim, size in zip(c.shape, rims, sizes)]
        waves = (*map(fft.fftfreq, sizes[:2]), fft.rfftfreq(sizes[2]))
        i, j, self._down = np.ix_(*(axis.astype(np.float32) for axis in waves))
        self._across = np.hypot(i, j * c.by_ratio(0.8, 1.25))
        self._steepest = math.radians(c.between(35, 55))
        self._order = c.by_ratio(1, 3)  # 2 is Ricker's wavelet; less has a broader band
        self._phase = np.complex64(np.exp(1j * c.between(-math.pi, math.pi) * c.chance(0.5)))
        self._stretch = c.between(1, 1.2)
        self._blur = c.between(0, 1.2) * c.chance(0.35 if bin_samples < math.inf else 0.2)

    def image(self, reflectivity: Volume) -> Volume:
        """The wavelet lengthens with depth."""
        periods = (self._period / self._stretch, self._period * self._stretch)
        top, bottom = self._filtered(reflectivity, [self._response(p) for p in periods])
        return unit(top + (bottom - top) * self._canvas.k / self._canvas.shape[2])

    def noise(self, coherent_share: float) -> Volume:
        """Part of it has been through the migration, and part is new on each trace."""
        c, period = self._canvas, self._period * self._canvas.between(0.7, 1.1)
        bin_samples = min(self._bin, period / c.between(2, 4))
        migrated = self._response(period, bin_samples)
        ambient = self._wavelet(self._down * period * c.between(0.6, 1)) + 0.15 * c.chance(0.3)
        ambient = ambient * np.exp(-2 * (math.pi * c.between(0, 0.6) * self._across) ** 2)
        powers = [
            share * response**2 / np.mean(response**2)
            for share, response in ((coherent_share, migrated), (1 - coherent_share, ambient))
        ]
        (noise,) = self._filtered(c.white(), [np.sqrt(sum(powers))])
        return unit(noise * np.exp(c.between(0, 0.35) * c.smooth((40, 40, 40))))

    def _wavelet(self, frequency: Volume) -> Volume:
        return frequency**self._order * np.exp(self._order / 2 * (1 - frequency * frequency))

    def _response(self, period: float, bin_samples: float | None = None) -> Volume:
        across = self._across / (bin_samples or self._bin)
        taper = np.clip((1 - np.arctan2(across, self._down) / self._steepest) / 0.35, 0, 1)
        blur = np.exp(-2 * (math.pi * self._blur * self._across) ** 2)
        return self._wavelet(np.hypot(across, self._down) * period) * taper * blur

    def _filtered(self, volume: Volume, responses: list[Volume]) -> list[Volume]:
        from scipy import fft

        padded = np.pad(volume, self._padding, "symmetric")
        spectrum = fft.rfftn(padded) * self._phase
        inside = tuple(slice(rim, rim + n) for (rim, _), n in zip(self._padding, volume.shape))
        return [fft.irfftn(spectrum * response, padded.shape)[inside] for response in responses]


def with_planes(c: Canvas, image: Volume, rock: Restoration, period: float) -> Volume:
    """A large throw sets unlike rocks side by side, so the plane itself reflects: one steep event,
    whose wavelet lies across the fault, and which hides the ends of the beds."""
    throw = rock.damage * (1 + (rock.distance / DAMAGE_WIDTH) ** 2)
    strength = np.clip(throw / (period * c.between(1, 2)) - 0.7, 0, 1)
    across = rock.distance / c.between(5, 13)
    share = strength * np.exp(-((across / c.between(0.35, 0.6)) ** 2))
    phase = c.between(0, 2 * math.pi) + c.between(0.5, 2) * c.smooth((25, 25, 3 * period))
    gain = c.by_ratio(0.3, 1.8) * np.exp(0.6 * c.smooth((15, 15, 1.5 * period)))
    return unit(
        image + share * (gain * np.cos(2 * math.pi * across + phase) - c.between(0.3, 1) * image)
    )


def _delayed(image: Volume, delay: Volume) -> Volume:
    """Each trace later by its own number of samples."""
    from scipy import fft

    length = image.shape[2]
    size = fft.next_fast_len(length + 8, real=True)
    turns = np.exp(-2j * np.pi * fft.rfftfreq(size) * delay).astype(np.complex64)
    return fft.irfft(fft.rfft(image, size) * turns, size)[..., :length]


def add_footprint(c: Canvas, image: Volume, period: float) -> Volume:
    """Stripes of gain and of delay along the lines, which fade with depth."""
    stripes = np.zeros((*c.shape[:2], 1), np.float32)
    for line in (c.i, c.j):
        pattern = c.random.normal(0, c.between(0, 1), int(c.between(3, 13)))
        stripes += pattern[line.astype(int) % len(pattern)]
    gain = np.exp(c.between(0.05, 0.25) * stripes * (1 - c.between(0, 0.8) * c.k / c.shape[2]))
    return _delayed(image, c.between(0, 0.03) * period * stripes) * gain


def add_seam(c: Canvas, image: Volume, period: float) -> Volume:
    """Two surveys, merged along a line, with a small shift and another gain."""
    i, j, _ = c.place(0.2)
    is_other = (c.j > j) if c.is_section or c.chance(0.5) else (c.i > i)
    shifted = _delayed(image, c.between(-0.14, 0.14) * period * is_other)
    return shifted * np.where(is_other, np.float32(c.by_ratio(0.7, 1.4)), 1)


def add_streaks(c: Canvas, image: Volume, period: float) -> Volume:
    """Narrow, upright zones that are dim or out of phase, as below a fault or a strong reflector.

    The layers on their two sides have no offset.
    """
    delay = np.zeros(c.shape, np.float32)
    for _ in range(c.count(1.5, 7)):
        (i, j, top), turn, width = c.place(0), c.azimuth(), c.by_ratio(1.2, 7) * c.size
        across = (c.i - i) * math.cos(turn) + (c.j - j) * math.sin(turn)
        along = ((c.j - j) * math.cos(turn) - (c.i - i) * math.sin(turn)) / c.by_ratio(6, 60)
        across = (across + c.between(-0.08, 0.08) * (c.k - top) + c.smooth((40, 40, 50))) / width
        down = (c.k - top) / (period * c.by_ratio(1.5, 12))
        extent = np.exp(-(down**4) - along**2)
        image = image * (1 - c.between(0, 0.85) * extent * np.exp(-(across**2)))
        # The phase jumps at the zone, and drifts back beside it.
        jump = np.tanh(across * c.by_ratio(1, 4)) * np.exp(-((across / c.between(1.5, 4)) ** 2))
        wandering = c.between(-1, 1) + 0.6 * c.smooth((20, 20, 3 * period))
        delay += c.between(0, 0.22) * period * extent * jump * wandering
    return _warped(image, delay)


def _warped(image: Volume, delay: Volume) -> Volume:
    from scipy import signal

    fine, k = signal.resample_poly(image, 8, 1, axis=2), np.arange(image.shape[2])
    return np.take_along_axis(fine, np.rint(8 * (k - delay)).astype(int).clip(0, 8 * k[-1]), 2)


def add_swaths(c: Canvas, image: Volume, period: float) -> Volume:
    """Each sail line's strip has its own shift in time, as tides and the water's speed leave."""
    line = c.j if c.is_section or c.chance(0.5) else c.i
    swath = ((line + c.between(0, 20)) / c.by_ratio(4, 24)).astype(int)
    shifts = c.random.normal(0, c.between(0.04, 0.16) * period, swath.max() + 1)
    return _delayed(image, shifts[swath] + 0 * (c.i + c.j))


def add_rim(c: Canvas, image: Volume, period: float) -> Volume:
    """Noise that grows towards the survey's outline, where the fold falls."""
    sides = [c.j, c.shape[1] - 1 - c.j] + ([] if c.is_section else [c.i, c.shape[0] - 1 - c.i])
    nearness = sum(np.exp(-side / c.by_ratio(2, 14)) * c.chance(0.7) for side in sides)
    noise = Migration(c, period, math.inf).noise(c.between(0, 0.7))
    return image + c.by_ratio(0.8, 4) * nearness * noise


ARTEFACTS: dict[str, Callable[[Canvas, Volume, float], Volume]] = {
    "multiples": add_multiples,
    "footprint": add_footprint,
    "seam": add_seam,
    "streaks": add_streaks,
    "swaths": add_swaths,
    "rim": add_rim,
}
