"""The surveys that the refiner learns from, all drawn from `gpufault.synthetic`."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.types import Shape, Volume
from .._synthetic.fields import Canvas
from .._synthetic.imaging import Migration
from ..synthetic import Synthetic, make_imaged, make_volume

# Families in per cent, and features by their odds.
_FAMILIES = {"planar": 25, "large": 13, "listric": 15, "dense": 12, "conjugate": 7, "reverse": 5}
_FAMILIES |= {"polygonal": 9, "zone": 6, "none": 8}
_FEATURES = {"channels": 0.3, "slumps": 0.1, "salt": 0.14, "unconformity": 0.2, "footprint": 0.25}
_FEATURES |= {"water": 0.07}
_IN_VOLUMES = {"seam": 0.2, "shales": 0.25, "shadows": 0.15}
_DEFORMED_FAMILIES = {"graben": 38, "major": 30, "large": 11, "planar": 9, "listric": 4, "none": 8}
_DEEP_FAMILIES = {"deep": 76, "large": 6, "planar": 6, "dense": 2, "none": 10}
_DEEP_FEATURES = {"multiples": 0.6, "water": 0.2, "unconformity": 0.22, "shales": 0.15}
_DEEP_FEATURES |= {"channels": 0.1, "footprint": 0.08, "corrugations": 0.1}
_DEEP, _DEFORMED, _PLAIN, _ONLY_NOISE = 0.34, 0.33, 0.07, 0.012
# What field data shows besides. On one line, the edge of a swath is an upright fault.
_PITFALLS = {"streaks": 0.4, "valleys": 0.15, "rim": 0.05}
_PITFALLS_IN_VOLUMES = {"streaks": 0.12, "valleys": 0.22, "swaths": 0.1}
_BOUNDING, _RESERVOIR = {2: 0.24, 3: 0.08}, {2: 0.04, 3: 0.2}  # by the dimensions
_BASIN_FEATURES = {"planes": 0.55, "corrugations": 0.35, "multiples": 0.25, "unconformity": 0.15}
_BASIN_FEATURES |= {"shales": 0.3}
_RESERVOIR_FAMILIES = {"planar": 30, "large": 25, "conjugate": 15, "deep": 15, "graben": 15}
_RESERVOIR_FEATURES = {"unconformity": 0.7, "shales": 0.5, "shadows": 0.3, "multiples": 0.3}


def draw_field_like(shape: Shape, seed: int, size: float = 1.0) -> Synthetic:
    """As `draw_survey`, and with a basin's bounding fault or with things that pass for faults."""
    c = Canvas((1, 1, 1), np.random.default_rng([seed, 5]))
    pitfalls = _some_of(c, _PITFALLS | (_PITFALLS_IN_VOLUMES if len(shape) == 3 else {}))
    if c.chance(_BOUNDING[len(shape)]):
        return _draw_basin(shape, c, seed, size, pitfalls)
    if c.chance(_RESERVOIR[len(shape)]):
        return _draw_reservoir(shape, c, seed, size)
    if size < 1:
        return draw_deep(shape, seed, size, pitfalls)
    return draw_survey(shape, seed, pitfalls)


def draw_survey(shape: Shape, seed: int, more: Sequence[str] = ()) -> Synthetic:
    """Any kind of faults, wavelet, bin, dip and noise; and `more` features."""
    c = Canvas((1, 1, 1), np.random.default_rng([seed, 1]))
    if c.chance(_ONLY_NOISE):
        period, share = c.by_ratio(3, 20), c.between(0, 1) * c.chance(0.5)
        return make_imaged(
            shape, faults="none", period_samples=period, noise=100, coherent_share=share, seed=seed
        )
    if c.chance(_DEEP):
        return draw_deep(shape, seed, more=more)
    # One line says too little to tell a fold from a fault's drag.
    if len(shape) == 3 and c.chance(_DEFORMED):
        return _draw_deformed(shape, c, seed, more)
    return draw_shallow(shape, seed, more)


def draw_shallow(shape: Shape, seed: int, more: Sequence[str] = ()) -> Synthetic:
    """Faults of up to three periods, in layers that are mostly clear."""
    c = Canvas((1, 1, 1), np.random.default_rng([seed, 3]))
    is_section = len(shape) == 2
    period = c.by_ratio(6, 16) if c.chance(0.7) else c.between(14, 28)
    if c.chance(0.3 if is_section else 0.05):
        period = c.between(4.5, 9)
    if c.chance(_PLAIN):
        noise, folding = c.between(0, 1.5), c.between(0, 2.5)
        faults = int(c.between(0, 7))
        return make_volume(
            shape, faults=faults, noise=noise, folding=folding, period_samples=period, seed=seed
        )
    odds = _FEATURES | ({} if is_section else _IN_VOLUMES)  # on a line, a seam is an upright fault
    is_sharp = c.chance(0.36)
    bin_samples = period / c.by_ratio(2, 9)
    slope = c.between(0.5, 2.2) if c.chance(0.5 if is_sharp else 0.2) else c.by_ratio(0.06, 0.5)
    family = _one_of(c, _FAMILIES)
    return make_imaged(
        shape,
        faults=family,
        features=[*_some_of(c, odds, 1 + (family == "none")), *more],
        period_samples=period,
        bin_samples=None if is_sharp else bin_samples,
        slope=min(slope, period / 8, math.inf if is_sharp else 0.45 * bin_samples),
        noise=0 if c.chance(0.04) else c.by_ratio(0.08, 1.2 if is_sharp else 0.8),
        coherent_share=c.between(0, 0.3) if is_sharp else c.between(0.3, 1),
        migration_noise=c.between(0.05, 0.4) * c.chance(0.15),
        seed=seed,
    )


def draw_deep(shape: Shape, seed: int, size: float = 1.0, more: Sequence[str] = ()) -> Synthetic:
    """Major faults under migration noise."""
    c = Canvas((1, 1, 1), np.random.default_rng([seed, 4]))
    period = c.by_ratio(6.3, 21)
    bin_samples = period / c.by_ratio(2.3, 10)
    return make_imaged(
        shape,
        faults=_one_of(c, _DEEP_FAMILIES),
        features=[*_some_of(c, _DEEP_FEATURES), *more],
        period_samples=period * size,
        bin_samples=bin_samples,
        slope=min(c.by_ratio(0.05, 0.45), 0.4 * bin_samples),
        noise=c.by_ratio(0.08, 0.8),
        coherent_share=c.between(0.5, 1),
        migration_noise=c.between(0.1, 1.2) * c.chance(0.92),
        size=size,
        seed=seed,
    )


def _draw_deformed(shape: Shape, c: Canvas, seed: int, more: Sequence[str]) -> Synthetic:
    """Steep, tight folds beside major faults: a network must see both to tell them apart."""
    period, is_sharp = c.between(10, 26), c.chance(0.55)
    bin_samples = period / c.by_ratio(1.6, 5)
    family = _one_of(c, _DEFORMED_FAMILIES)
    odds = {name: p / 2 for name, p in _FEATURES.items()} | {"shales": 0.5, "shadows": 0.5}
    is_major = family in ("graben", "major")
    odds |= {"folds": 0.4 if is_major else 1, "planes": 0.65 * is_major, "corrugations": 0.4}
    return make_imaged(
        shape,
        faults=family,
        features=[*_some_of(c, odds), *more],
        period_samples=period,
        bin_samples=None if is_sharp else bin_samples,
        slope=c.between(0.35, 1) * (period / 12 if is_sharp else 0.25 * bin_samples),
        noise=c.by_ratio(0.03, 0.7),
        coherent_share=c.between(0, 0.3) if is_sharp else c.between(0.3, 1),
        seed=seed,
    )


def _draw_basin(shape: Shape, c: Canvas, seed: int, size: float, more: Sequence[str]) -> Synthetic:
    period = c.by_ratio(max(4.5, 3.1 / size), 16)
    bin_samples = period / c.by_ratio(2, 8)
    return make_imaged(
        shape,
        faults="bounding",
        features=[*_some_of(c, _BASIN_FEATURES), *more],
        period_samples=period * size,
        bin_samples=bin_samples,
        slope=min(c.by_ratio(0.05, 0.35), 0.4 * bin_samples),
        noise=c.by_ratio(0.05, 0.5),
        coherent_share=c.between(0.5, 1),
        migration_noise=c.by_ratio(0.03, 0.6),
        size=size,
        seed=seed,
    )


def _draw_reservoir(shape: Shape, c: Canvas, seed: int, size: float) -> Synthetic:
    """Blocks under an unconformity, which a long wavelet and a poor focus blur."""
    period = c.between(12, 24)
    bin_samples = period / c.by_ratio(5, 14)
    return make_imaged(
        shape,
        faults=_one_of(c, _RESERVOIR_FAMILIES),
        features=_some_of(c, _RESERVOIR_FEATURES),
        period_samples=period * size,
        bin_samples=bin_samples,
        slope=min(c.by_ratio(0.1, 0.4), 0.4 * bin_samples),
        noise=c.by_ratio(0.15, 0.7),
        coherent_share=c.between(0.85, 1),
        migration_noise=c.by_ratio(0.05, 0.4),
        size=size,
        seed=seed,
    )


def with_noisy_outline(amplitude: Volume, c: Canvas) -> Volume:
    """A corner or a side is cut off, and noise grows towards that outline as the fold falls."""
    turn, (i, j, _) = c.azimuth(), c.place(0.3)
    inside = c.between(10, 35) - (c.i - i) * math.cos(turn) - (c.j - j) * math.sin(turn)
    inside = inside + c.between(0, 5) * c.map(c.between(3, 20))
    noise = Migration(c, c.by_ratio(6, 16), math.inf).noise(c.between(0, 1))
    nearness = np.exp(-np.maximum(inside, 0) / c.by_ratio(2, 12))
    amplitude = amplitude.reshape(c.shape) * (1 - c.between(0, 0.7) * nearness)
    return np.where(inside < 0, np.nan, amplitude + c.by_ratio(0.7, 4) * nearness * noise).astype(
        "f4"
    )


def _some_of(c: Canvas, odds: dict[str, float], times: int = 1) -> list[str]:
    return [name for name, p in odds.items() if c.chance(p * times)]


def _one_of(c: Canvas, percentages: dict[str, int]) -> str:
    return str(c.random.choice(list(percentages), p=np.divide([*percentages.values()], 100)))


def as_delivered(amplitude: Volume, c: Canvas) -> Volume:
    """With the clipping, outlines, mutes and dead traces that files have."""
    amplitude = amplitude.reshape(c.shape).copy()
    if c.chance(0.2):
        amplitude = amplitude.clip(-(limit := c.between(1.8, 3.5)), limit)
    if c.chance(0.15):  # stored as bytes
        amplitude = np.rint(amplitude * c.between(15, 40))
    for is_missing, odds in (
        (c.map(c.between(8, 40)) > c.between(0.8, 1.6), 0.15),
        (c.k < c.between(5, 20) + c.between(0, 6) * c.map(c.between(6, 40)), 0.1),
        (c.smooth((25, 25, 25)) + c.between(0, 1) * np.sign(c.j - c.place()[1]) > 1.8, 0.07),
        (c.random.random((*c.shape[:2], 1)) < c.between(0, 0.35), 0.07),
        ((c.j if c.is_section or c.chance(0.5) else c.i) % 2 == 0, 0.03),
    ):
        if c.chance(odds):
            amplitude[np.broadcast_to(is_missing, c.shape)] = np.nan
    return amplitude
