"""Families of faults, and where each voxel lay before they moved it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._core.types import Volume
from .fields import Canvas, ramp

DAMAGE_WIDTH = 3.0  # voxels from a fault, at which its damage is half
_MOST_FAULTS = 127  # labels are bytes
_FLATTEST_RUN = 2.2  # traces for each sample: a dip of 24 degrees
_REACH = 2.5  # of a fault's `decay`, beyond which it moves nothing


@dataclass(frozen=True)
class Zone:
    """What a major fault does to the rock around it. Widths are in voxels."""

    width: float
    """Of its core, in which the layers give way to chaos."""
    spread: float
    """The share of the throw that is spread over the core."""
    drag_width: float
    dimming: float
    """The share of their strength that the footwall's reflections lose."""
    dimmed_width: float
    """Negative where the hanging wall is dimmed instead."""


@dataclass(frozen=True)
class Fault:
    """Lengths are in voxels. The throw falls to zero on an ellipse around the centre."""

    centre: tuple[float, ...]
    azimuth: float
    run: float
    """Traces for each sample of depth, at the centre."""
    throw: float
    """In samples; negative for a reverse fault."""
    length: float
    height: float
    flattening: float = 0.0
    """How fast the run grows with depth."""
    decay: float = 80.0
    """The distance over which the movement dies out."""
    drag: float = 0.0
    """The share of the throw taken up by bending beside the fault."""
    curving: float = 0.0
    """How fast the strike turns, in radians for each trace."""
    zone: Zone | None = None
    bounds_basin: bool = False
    """Its footwall is basement, and its hanging wall's beds thicken towards it."""


def _usual(c: Canvas, period: float, dips: tuple[float, float] = (55, 89)) -> Fault:
    # Bins are wider than samples, so most faults look steep in the grid.
    dip = max(c.between(*dips) for _ in range(1 + c.chance(0.6)))
    return Fault(
        c.place(),
        c.azimuth(),
        run=1 / math.tan(math.radians(dip)),
        throw=period * c.by_ratio(0.25, 1.2),
        length=c.by_ratio(35, 140) * c.size,
        height=c.by_ratio(40, 140) * c.size,
        flattening=c.between(-0.003, 0.005) * c.chance(0.6),
        decay=c.by_ratio(25, 150),
        drag=c.between(0, 0.5) * c.chance(0.4),
    )


def _beside(c: Canvas, fault: Fault, gap: float, turn: float = 0.12) -> Fault:
    """The same fault, `gap` traces down dip and slightly turned."""
    i, j, k = fault.centre
    centre = i + gap * math.cos(fault.azimuth), j + gap * math.sin(fault.azimuth), k
    azimuth = fault.azimuth + c.between(-turn, turn) * (not c.is_section)
    return replace(fault, centre=centre, azimuth=azimuth)


def _planar(c: Canvas, period: float) -> Iterator[Fault]:
    return (_usual(c, period) for _ in range(c.count(3, 7)))


def _large(c: Canvas, period: float) -> Iterator[Fault]:
    for _ in range(c.count(2, 4)):
        throw = min(period * c.between(1.2, 3), 40)
        yield replace(_usual(c, period, (45, 89)), throw=throw, length=200, height=200, decay=150)


def _major(c: Canvas, period: float) -> Iterator[Fault]:
    """One that bounds a basin and drags its beds, between tilted blocks with small faults."""
    yield from (_usual(c, period) for _ in range(c.count(0, 3)))
    yield replace(
        _usual(c, period, (50, 84)),
        centre=c.place(0.3),
        throw=min(period * c.between(2.5, 7), 90),
        length=c.by_ratio(120, 400),
        height=c.by_ratio(130, 400),
        decay=c.by_ratio(50, 200),
        drag=c.between(0.15, 0.75),
    )


def _deep(c: Canvas, period: float) -> Iterator[Fault]:
    """Faults of hundreds of voxels, each with a wide zone, and small ones that they may move."""
    faults = [_usual(c, period) for _ in range(c.count(0, 4 / c.size) * c.chance(0.7))]
    for _ in range(c.count(0.7, 2.9 / math.sqrt(c.size))):
        zone = Zone(
            width=max(c.between(1, 9) * c.size, 1),
            spread=c.between(0, 0.5),
            drag_width=c.by_ratio(8, 60) * c.size,
            dimming=c.between(0, 0.85),
            dimmed_width=c.between(10, 40) * c.size * (-1 if c.chance(0.15) else 1),
        )
        major = replace(
            _usual(c, period),
            centre=c.place(0.2),
            run=1 / math.tan(math.radians(c.between(43, 84))),
            throw=min(period * c.by_ratio(1, 10), 130),
            length=c.by_ratio(150, 600) * c.size,
            height=c.by_ratio(150, 600) * c.size,
            flattening=c.between(-0.001, 0.004) * c.chance(0.7) / c.size,
            decay=c.by_ratio(100, 600) * c.size,
            drag=c.between(0, 0.5),
            zone=zone,
        )
        faults.insert(int(c.between(0, len(faults) + 1)), major)
    return iter(faults)


def _bounding(c: Canvas, period: float) -> Iterator[Fault]:
    """One that sets a basin against basement, and flattens with depth; and some small ones."""
    drag_width = c.by_ratio(12, 130) * c.size
    yield replace(
        _usual(c, period),
        centre=c.place(0.3),
        run=1 / math.tan(math.radians(c.between(33, 82))),
        throw=min(period * c.between(3, 11), 150),
        length=c.by_ratio(400, 1200) * c.size,
        height=c.by_ratio(400, 1200) * c.size,
        flattening=c.between(-0.002, 0.01) / c.size,
        decay=c.by_ratio(150, 700) * c.size,
        drag=c.between(0.1, 0.75),
        zone=Zone(max(c.between(1, 5) * c.size, 1), c.between(0, 0.2), drag_width, 0.0, 1.0),
        bounds_basin=True,
    )
    yield from (_usual(c, period) for _ in range(c.count(0, 3 / c.size) * c.chance(0.7)))


def _graben(c: Canvas, period: float) -> Iterator[Fault]:
    """A crest that has fallen in, as over salt: steep, curved faults whose throws die out fast."""
    yield from (_usual(c, period) for _ in range(c.count(0, 2)))
    main = replace(
        _usual(c, period, (60, 84)),
        centre=c.place(0.3),
        throw=min(period * c.between(2, 6), 90),
        length=c.by_ratio(35, 130),
        height=c.by_ratio(130, 300),
        decay=c.by_ratio(30, 90),
        drag=c.between(0.2, 0.85),
        curving=c.between(-0.02, 0.02),
    )
    yield main
    if c.chance(0.6):
        facing = _beside(c, main, c.between(20, 55), turn=0.5)
        throw = main.throw * c.between(0.2, 0.6)
        yield replace(
            facing, azimuth=facing.azimuth + math.pi, throw=throw, run=c.between(0.2, 0.6)
        )


def _listric(c: Canvas, period: float) -> Iterator[Fault]:
    first = replace(_usual(c, period, (42, 68)), length=200, height=200)
    for _ in range(c.count(2, 4)):
        yield replace(
            _beside(c, first, c.between(-0.4, 0.4) * max(c.shape[:2])),
            flattening=c.between(0.008, 0.022),
            throw=period * c.between(0.5, 1.6),
        )


def _dense(c: Canvas, period: float, opposed: float = 0.15) -> Iterator[Fault]:
    first, gap = replace(_usual(c, period, (62, 89)), centre=c.place(0.4)), c.between(7, 18)
    count = min(c.count(6, 12), int(max(c.shape[:2]) / gap) + 1)
    for n in range(count):
        fault = _beside(c, first, gap * (n - count / 2 + c.between(-0.3, 0.3)))
        yield replace(
            _usual(c, period),
            centre=(*fault.centre[:2], c.place(0.25)[2]),
            azimuth=fault.azimuth + math.pi * c.chance(opposed),
            run=first.run * c.between(0.75, 1.3),
            throw=period * c.by_ratio(0.2, 0.8),
        )


def _conjugate(c: Canvas, period: float) -> Iterator[Fault]:
    return _dense(c, period, opposed=0.5)


def _reverse(c: Canvas, period: float) -> Iterator[Fault]:
    faults = (_usual(c, period, (42, 80)) for _ in range(c.count(2, 5)))
    return (replace(fault, throw=-fault.throw) for fault in faults)


def _polygonal(c: Canvas, period: float) -> Iterator[Fault]:
    """Small faults of every strike, in one tier."""
    tier, size = c.place(0.3)[2], c.between(14, 28)
    cells = c.shape[1] / size * (0.8 if c.is_section else c.shape[0] / size)
    for _ in range(max(round(cells * c.between(0.6, 1)), 1)):
        yield replace(
            _usual(c, period, (55, 80)),
            centre=(*c.place(0)[:2], tier + c.between(-8, 8)),
            throw=period * c.between(0.3, 0.7),
            length=size * c.between(0.8, 1.4),
            height=size * c.between(0.8, 1.4),
            decay=0.8 * size,
        )


def _zone(c: Canvas, period: float) -> Iterator[Fault]:
    """Large faults, each with splays a few traces away."""
    for _ in range(c.count(1, 2.5)):
        main = replace(_usual(c, period), throw=period * c.between(0.8, 2), height=160, drag=0.4)
        yield main
        for side in (-1, 1):
            splay = _beside(c, main, side * c.between(5, 11), turn=0.25)
            yield replace(splay, throw=period * c.between(0.3, 0.7), height=c.between(30, 70))


FAMILIES: dict[str, Callable[[Canvas, float], Iterator[Fault]]] = {
    "planar": _planar,
    "large": _large,
    "major": _major,
    "deep": _deep,
    "bounding": _bounding,
    "graben": _graben,
    "listric": _listric,
    "dense": _dense,
    "conjugate": _conjugate,
    "reverse": _reverse,
    "polygonal": _polygonal,
    "zone": _zone,
    "none": lambda c, period: iter(()),
}


class Restoration:
    """Undoes faults from the youngest to the oldest, so that the young ones offset the old."""

    def __init__(self, canvas: Canvas, visible_throw: float) -> None:
        self._canvas, self._visible, self._count = canvas, visible_throw, 0
        self.i, self.j, self.k = (
            np.broadcast_to(axis, canvas.shape).copy() for axis in (canvas.i, canvas.j, canvas.k)
        )
        self.labels = np.zeros(canvas.shape, np.int8)
        self.throw = np.zeros(canvas.shape, np.float32)
        self.drag = np.zeros(canvas.shape, np.float32)
        self.damage = np.zeros(canvas.shape, np.float32)
        """The throw of the faults within a few voxels."""
        self.distance = np.zeros(canvas.shape, np.float32)
        """From the fault that does most of that damage; positive in its hanging wall."""
        self.chaos = np.zeros(canvas.shape, np.float32)
        """From 0 to 1, how far the layers are lost in the core of a zone."""
        self.brightness = np.ones(canvas.shape, np.float32)
        self.above_basement: Volume | None = None
        """The distance from a fault that bounds a basin; negative in its footwall."""

    def corrugate(self) -> None:
        """Bends the faults that are undone from now on, so that their strike and dip wander."""
        c = self._canvas
        width = c.between(9, 20)
        size, lengths = width * c.between(0.1, 0.28), (width, width, width * c.between(2, 4))
        self.i += size * c.smooth(lengths) * (not c.is_section)
        self.j += size * c.smooth(lengths)

    def undo(self, fault: Fault) -> None:
        c = self._canvas
        side = fault.length + _REACH * fault.decay
        box = tuple(
            slice(max(int(centre - reach), 0), max(int(centre + reach), 0))
            for centre, reach in zip(fault.centre, (side, side, fault.height + 30))
        )
        i, j, k = (axis[box] - at for axis, at in zip((self.i, self.j, self.k), fault.centre))
        if self._count == _MOST_FAULTS or not k.size:
            return
        self._count += 1
        cos, sin = math.cos(fault.azimuth), math.sin(fault.azimuth)
        along = j * cos - i * sin
        run = self._run(fault, k)
        wave, bend = c.between(12, 30), c.between(-0.004, 0.004) + fault.curving / 2
        trace = k * (run + fault.run) / 2 + bend * along * along
        trace += c.between(0, 0.12) * wave * np.sin(along / wave + k / c.between(20, 90))
        distance = (i * cos + j * sin - trace) / np.sqrt(1 + run * run)
        taper = np.maximum(1 - (along / fault.length) ** 2 - (k / fault.height) ** 2, 0)
        throw = fault.throw * taper * np.sqrt(taper)
        if fault.bounds_basin:
            self.above_basement = np.full(c.shape, np.inf, np.float32)
            self.above_basement[box] = distance
            throw = throw * (1 + c.between(0, 0.7) * np.tanh(k / (150 * c.size)))  # it grew
        self._mark(box, distance, throw, fault.drag)

        zone = fault.zone or Zone(1.0, 0.0, 2 * c.between(2, 7), 0.0, 1.0)
        bent = 0.5 + 0.5 * np.tanh(distance / (zone.drag_width / 2))
        step = (1 - fault.drag - zone.spread) * ramp(distance) + fault.drag * bent
        if fault.zone:
            step += zone.spread * ramp(distance / zone.width)
            self._wear(box, zone, distance, np.minimum(throw / (6 * self._visible), 1))
        drop = throw * (step - c.between(0.1, 0.5)) * np.exp(-((distance / fault.decay) ** 2))
        heave = drop * self._run(fault, k - drop / 2)
        self.i[box] -= heave * cos
        self.j[box] -= heave * sin
        self.k[box] -= drop

    def _wear(self, box: tuple[slice, ...], zone: Zone, distance: Volume, growth: Volume) -> None:
        """`growth` is 0 at the fault's tip, and 1 where its throw is most of a period."""
        c = self._canvas
        core = np.exp(-((distance / (zone.width * c.between(0.4, 0.9))) ** 2))
        self.chaos[box] = np.maximum(self.chaos[box], c.between(0.4, 1) * growth * core)
        inside = -distance / zone.dimmed_width
        side = ramp(inside * abs(zone.dimmed_width) / c.by_ratio(1, 8))
        fading = np.exp(-(abs(inside) ** c.between(1, 2)))
        self.brightness[box] *= 1 - zone.dimming * growth * side * fading

    @staticmethod
    def _run(fault: Fault, depth: Volume) -> Volume:
        return np.clip(fault.run + fault.flattening * depth, min(fault.run, 0.1), _FLATTEST_RUN)

    def _mark(self, box: tuple[slice, ...], distance: Volume, throw: Volume, drag: float) -> None:
        labels, size = self.labels[box], abs(throw)
        is_free = (abs(distance) <= 0.5) & (labels <= 0) & (size > 0)
        labels[is_free] = np.where(size[is_free] >= self._visible, self._count, -1)
        self.throw[box][is_free] = throw[is_free]
        self.drag[box][is_free] = drag * throw[is_free]
        damage = size / (1 + distance * distance / DAMAGE_WIDTH**2)
        is_worst = damage > self.damage[box]
        self.damage[box][is_worst], self.distance[box][is_worst] = (
            damage[is_worst],
            distance[is_worst],
        )
