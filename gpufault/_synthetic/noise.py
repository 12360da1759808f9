"""What lies over the layers in deep data, and what fills the water above them."""

import math

import numpy as np

from .._core.types import Volume
from .fields import Canvas, unit

_OVERSAMPLING = 8


def _events(c: Canvas, time: Volume, period: float, length: float) -> Volume:
    """Random arrivals along the surfaces of equal `time`, which come and go over `length`."""
    count = int(np.ptp(time)) + 8
    frequency = np.fft.rfftfreq(count) * period
    order = c.by_ratio(1.5, 5)
    wavelet = frequency**order * np.exp(order / 2 * (1 - frequency * frequency))
    at = ((time - time.min()) * _OVERSAMPLING).astype(np.int32)
    total = np.zeros(c.shape, np.float32)
    for _ in range(1 + c.chance(0.5)):
        spectrum = np.fft.rfft(c.random.standard_normal(count)) * wavelet
        series = unit(np.fft.irfft(spectrum, _OVERSAMPLING * count))
        total += series[at] * (c.smooth((length, length, length)) + c.between(0, 0.8))
    return total


def steep_events(c: Canvas, period: float) -> Volume:
    """What migration leaves of noise: families of one dip each, which cross the layers and each
    other, and grow stronger with depth."""
    total = np.zeros(c.shape, np.float32)
    for _ in range(int(c.between(2, 7.5))):
        turn = c.azimuth()
        across = c.i * math.cos(turn) + c.j * math.sin(turn)
        own = period * c.by_ratio(0.75, 1.35)
        time = c.k + across * (own / (c.by_ratio(4.5, 26) * c.size))
        if c.chance(0.35):  # the arcs of an operator's smile
            time = time + c.between(0, 0.6) * own * c.smooth((25, 25, 40))
        total += c.by_ratio(0.6, 1.4) * _events(c, time, own, c.by_ratio(8, 45) * c.size)
    return unit(total * (1 + c.between(0, 1.5) * (c.k / c.shape[2] - 0.5)))


def add_multiples(c: Canvas, image: Volume, period: float) -> Volume:
    """Weak, nearly flat echoes, which run through the faults unbroken."""
    time = c.k + c.between(0, 3) * c.map(c.between(40, 120))
    return image + c.between(0.05, 0.35) * unit(_events(c, time, period, c.between(50, 200)))


def with_water(c: Canvas, image: Volume, water: Volume, period: float) -> Volume:
    """A faint hum in place of the image. It may be striped, as the acquisition was."""
    lengths = [c.by_ratio(0.6, 25), c.by_ratio(0.6, 25), c.by_ratio(0.6, 20 * period)]
    hum = c.smooth(lengths)
    if c.chance(0.5):
        hum *= c.smooth((c.by_ratio(1, 30), c.by_ratio(1, 30), math.inf)) + c.between(0, 1)
    if c.chance(0.3):
        hum += c.between(0.5, 3) * np.sin(2 * math.pi * c.k / (period * c.by_ratio(0.3, 3)))
    hum = unit(unit(hum) + c.between(0, 1) * c.chance(0.5) * c.white())
    return image + water * (c.by_ratio(0.004, 0.12) * hum - image)
