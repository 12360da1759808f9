"""Folded beds and their reflectivity, and the bodies in them that are not faults."""

import math
from collections.abc import Callable

import numpy as np

from .._core.types import Volume
from .faults import Restoration
from .fields import Canvas, ramp

_OVERSAMPLING = 8


def _series(c: Canvas, age: Volume, period: float) -> Volume:
    """Random reflectors, in strong and weak packages, at each voxel's age."""
    count = int(np.ptp(age)) + 8
    spikes = c.random.standard_t(c.between(2.5, 8), count)
    knots = c.random.normal(0, c.between(0, 1.0), int(count / (2 * period)) + 2)
    spikes *= np.exp(np.interp(np.arange(count) / (2 * period), np.arange(len(knots)), knots))
    spectrum = np.fft.rfft(spikes) * np.exp(-((np.fft.rfftfreq(count) / 0.3) ** 4))
    fine = np.fft.irfft(spectrum, _OVERSAMPLING * count).astype(np.float32)
    return (fine / fine.std())[((age - age.min()) * _OVERSAMPLING).astype(np.int32)]


def _relief(c: Canvas, i: Volume, j: Volume, slope: float) -> Volume:
    """A tilt and a few folds, which are about this steep."""
    turn = c.azimuth()
    relief = c.between(0, slope) * (i * math.cos(turn) + j * math.sin(turn))
    tightest = c.between(8, 28)
    for _ in range(4):
        turn, width = c.azimuth(), c.by_ratio(5, 45)
        phase = (i * math.cos(turn) + j * math.sin(turn)) / width + c.between(0, 7)
        relief += c.between(0, 0.5) * slope * width * min(width / tightest, 1) * np.sin(phase)
    return relief


class Strata:
    """The earth before it is imaged. The bodies change its reflectivity and clear its labels."""

    def __init__(self, c: Canvas, rock: Restoration, period: float, slope: float) -> None:
        self.canvas, self.rock, self.period, self.slope = c, rock, period, slope
        growth = 1 + c.between(0, 0.9) * (rock.k / c.shape[2] - 0.5)
        self.age = rock.k + _relief(c, rock.i, rock.j, slope) * growth
        self.age += c.between(0, 1.5) * c.smooth((30, 30, 2.5 * period))  # beds thicken and thin
        self.age += c.between(0, 0.35) * c.smooth((4, 4, 2 * period)) * c.chance(0.4)
        self._bodies: list[tuple[Volume, Volume]] = []
        self.water: Volume | None = None
        """1 above the seabed and 0 below it."""
        self.basement: Volume | None = None
        """1 where there are no layers, and 0 in the basin."""
        if rock.above_basement is not None:
            self._add_basement(np.minimum(rock.above_basement, 1e3))

    def reflectivity(self) -> Volume:
        c = self.canvas
        values = _series(c, self.age, self.period)
        for length in (c.between(20, 50), c.between(5, 15)):  # beds change along the way
            change = c.smooth((length, length, 2 * self.period)) * c.between(0, length / 70)
            values += change * _series(c, self.age, self.period)
        values /= 1 + c.between(0, 1.5) * c.chance(0.6) * self.rock.damage / self.period
        if self.rock.chaos.any():
            values += self.rock.chaos * (self._rubble() * c.between(0.7, 1.8) - values)
            values *= self.rock.brightness
        for share, inside in self._bodies:
            values += share * (inside - values)
        return values

    def _fill(self, share: Volume, inside: Volume, *, is_unfaulted: bool) -> None:
        self._bodies.append((share, inside))
        if is_unfaulted:
            self.rock.labels[share > 0.5] = self.rock.throw[share > 0.5] = 0

    def _level(self) -> Volume:
        """Samples below a bed that crosses the volume."""
        return self.age - self.age[tuple(map(int, self.canvas.place(0.2)))]

    def _rubble(self) -> Volume:
        c, size = self.canvas, self.canvas.between(2, 6) * self.canvas.size
        return c.smooth((size, size, 2 * c.size)) * c.by_ratio(0.2, 1)

    def _add_basement(self, distance: Volume) -> None:
        """The footwall may keep a cover of beds, and its fault is a reflector where it is flat."""
        c, top = self.canvas, self.canvas.between(-0.6, 0.35) * self.canvas.shape[2]
        below_cover = c.k - top + c.between(0, 6) * c.map(c.between(15, 50))
        self.basement = share = ramp(-distance) * ramp(below_cover / c.by_ratio(1, 25))
        self._fill(
            share * c.between(0.85, 1), self._rubble() * c.by_ratio(0.3, 1.2), is_unfaulted=False
        )
        self.rock.labels[(share > 0.5) & (self.rock.labels != 1)] = 0
        self.rock.throw[self.rock.labels == 0] = 0
        strength = c.between(-5, 5) * np.exp(0.5 * c.smooth((30, 30, 40))) * c.chance(0.7)
        self._fill(
            np.exp(-((distance / 0.9) ** 2)) * ramp(below_cover), strength, is_unfaulted=False
        )

    def _across_meander(self, least_bend: float, most_bend: float) -> np.ndarray:
        """Each voxel's signed distance from a winding course, drawn at random."""
        c = self.canvas
        turn, centre, bend = c.azimuth(), c.place(), c.between(least_bend, most_bend)
        i, j = self.rock.i - centre[0], self.rock.j - centre[1]
        along = (j * math.cos(turn) - i * math.sin(turn)) / bend
        return i * math.cos(turn) + j * math.sin(turn) + c.between(0, bend) * np.sin(along)

    def add_valleys(self) -> None:
        """Incised, with steep sides and a bedded fill, over layers that are whole."""
        c = self.canvas
        for _ in range(c.count(0.8, 2.6)):
            across = self._across_meander(15, 45)
            deepest = self.period * c.by_ratio(1.2, 4.5)
            section = 1 - abs(across / (deepest * c.by_ratio(0.4, 1.8) * c.size)) ** c.between(1, 2)
            level, depth = self._level(), deepest * np.maximum(section, 0)
            beds = _series(c, level - c.between(0, 0.5) * depth, self.period) * c.by_ratio(0.4, 1.5)
            floor = c.between(-2, 2) * np.exp(-((level - depth + 1) ** 2))
            share = ramp(level) * ramp(depth - level) * np.minimum(depth, 1)
            self._fill(share, floor + beds, is_unfaulted=False)

    def add_folds(self) -> None:
        """Tight ones, in patches. Their limbs are flexures: the beds bend and do not break."""
        c = self.canvas
        for width in (c.between(5, 9), c.between(9, 16)):
            steepness = c.between(0.2, 0.6) * self.slope * (1 + np.tanh(c.map(c.between(20, 50))))
            lengths = (
                width * c.by_ratio(0.8, 1.6),
                width * c.by_ratio(0.8, 1.6),
                c.by_ratio(90, 400),
            )
            self.age += steepness * width * c.smooth(lengths)

    def add_channels(self) -> None:
        c = self.canvas
        for _ in range(c.count(2, 5)):
            across = self._across_meander(8, 25)
            section = np.maximum(1 - (across / c.between(3, 16)) ** 2, 0) ** c.between(0.4, 1)
            level, depth = self._level(), self.period * c.between(0.3, 1.6) * section
            floor = c.between(-3, 3) * np.exp(-((level - depth + 1) ** 2))
            share = ramp(level) * ramp(depth - level) * np.minimum(depth, 1)
            self._fill(share, floor + _series(c, level, self.period), is_unfaulted=False)
            self.age -= c.between(0, 0.15) * depth * ramp(level - depth) * np.exp(-abs(level) / 25)

    def add_unconformity(self) -> None:
        c = self.canvas
        ends_faults = c.chance(0.5)
        i, j, k = (c.i, c.j, c.k) if ends_faults else (self.rock.i, self.rock.j, self.rock.k)
        cover = k + _relief(c, i + 0 * j, j + 0 * i, 0.1 + 0.6 * self.slope)
        erosion = cover + c.between(0, 2.5) * c.map(c.between(8, 30))
        erosion -= erosion[c.shape[0] // 2, c.shape[1] // 2, int(c.between(0.2, 0.6) * c.shape[2])]
        inside = _series(c, cover, self.period) + c.between(-3, 3) * np.exp(-((erosion + 1) ** 2))
        self._fill(ramp(-erosion), inside, is_unfaulted=ends_faults)

    def add_salt(self) -> None:
        c = self.canvas
        (i, j, top), radius = c.place(0), c.between(14, 40)
        away = np.hypot(c.i - i, c.j - j) / radius * (1 + 0.12 * c.map(20))
        self.age += radius * c.between(0.6, 2.2) * np.exp(-away * away / 2) * c.k / c.shape[2]
        flank = c.k - max(top, 0.25 * c.shape[2]) - radius * c.between(0.6, 2) * away**2
        inside = 0.4 * self._rubble() + c.between(-4, 4) * np.exp(-(((flank - 1.5) / 1.5) ** 2))
        self._fill(ramp(flank), inside, is_unfaulted=True)

    def add_slumps(self) -> None:
        c, level = self.canvas, self._level()
        thickness = self.period * (c.between(0.5, 2.5) + 0.5 * c.map(25))
        self._fill(ramp(level) * ramp(thickness - level), self._rubble(), is_unfaulted=False)

    def add_shales(self) -> None:
        """Thick beds that hardly reflect, each on a strong reflector."""
        c = self.canvas
        for _ in range(1 + c.chance(0.4)):
            half = self.period * c.between(0.8, 3)
            level = self._level() - half
            base = c.between(-6, 6) * np.exp(-((level / 1.2) ** 2))
            share = c.between(0.65, 0.97) * ramp(2 - level) * ramp((level + 2 * half) / 4)
            self._fill(share, base, is_unfaulted=False)

    def add_water(self) -> None:
        c = self.canvas
        below = c.k - c.between(0.1, 0.45) * c.shape[2]
        below = below + c.between(0, 3) * c.chance(0.7) * c.map(c.between(15, 60))
        seabed = c.between(-8, 8) * c.chance(0.8) * np.exp(-((below + 1) ** 2))
        self._fill(ramp(-below), seabed, is_unfaulted=True)
        self.water = ramp(-(below + c.between(0, 0.7) * self.period) / c.by_ratio(1, 8))

    def add_shadows(self) -> None:
        """The beds fade beside a large throw, and the fault's own plane may reflect."""
        c, rock = self.canvas, self.rock
        share = np.minimum(rock.damage / (self.period * c.by_ratio(0.5, 3)), c.between(0.5, 1))
        plane = (rock.throw != 0) * c.smooth((30, 30, 2 * self.period)) * c.between(0, 1.2)
        self._fill(share, plane + 0.2 * self._rubble(), is_unfaulted=False)


BODIES: dict[str, Callable[[Strata], None]] = {
    "folds": Strata.add_folds,
    "shales": Strata.add_shales,
    "shadows": Strata.add_shadows,
    "channels": Strata.add_channels,
    "valleys": Strata.add_valleys,
    "slumps": Strata.add_slumps,
    "salt": Strata.add_salt,
    "unconformity": Strata.add_unconformity,
    "water": Strata.add_water,
}


def horizon_at(age: np.ndarray, level: float) -> np.ndarray:
    """Where each trace first reaches an age. In a fault's gap, that is on the fault."""
    after = (age >= level).argmax(-1, keepdims=True)
    above, below = (np.take_along_axis(age, after + n, -1)[..., 0] for n in (-1, 0))
    return np.where(after[..., 0] > 0, after[..., 0] - (below - level) / (below - above), np.nan)
