"""`detect` on imperfect data: python -m benchmarks.damage [SEEDS]."""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import gpufault
from gpufault.synthetic import make_volume

from .judges import f1, print_table

SHAPE = (64, 72, 80)
i, j, k = np.indices(SHAPE, sparse=True)


def traces(random: np.random.Generator, share: float) -> np.ndarray:
    return random.random((*SHAPE[:2], 1)) < share


def spiked(a: np.ndarray, random: np.random.Generator, count: int, size: float) -> np.ndarray:
    a = a.copy()
    a.flat[random.integers(a.size, size=count)] = size * random.choice([-1, 1], count)
    return a


def stripes(random: np.random.Generator, spread: float) -> np.ndarray:
    return np.exp(random.normal(0, spread, SHAPE[0]))[:, None, None]


SEABED = k < 9 + 0.08 * i + 5 * np.sin(j / 9)
OUTSIDE = (i + j < 30) | (np.hypot(i - 42, j - 48) < 8)
BLOCK = (abs(i - 30) < 12) & (j > 40) & (abs(k - 40) < 13)
# Each takes clean amplitudes of deviation 1. With it go the samples that it leaves missing for
# good, and a word of the warning.
DAMAGE: dict[str, tuple[Callable, Any, str]] = {
    "5% dead traces": (lambda a, r: a * ~traces(r, 0.05), False, "gaps"),
    "30% dead traces": (lambda a, r: np.where(traces(r, 0.3), np.nan, a), False, "gaps"),
    "every 2nd crossline dead": (lambda a, r: a * (j % 2), False, "gaps"),
    "3 inlines in 10 dead": (lambda a, r: a * (i % 10 > 2), i < 3, "gaps"),
    "3 spikes of 1e12": (lambda a, r: spiked(a, r, 3, 1e12), False, "spikes"),
    "1,000 spikes of 15": (lambda a, r: spiked(a, r, 1000, 15), False, "spikes"),
    "1% of samples -9999": (
        lambda a, r: np.where(r.random(SHAPE) < 0.01, -9999, a),
        False,
        "spikes",
    ),
    "-999.25 above the seabed": (
        lambda a, r: np.where(SEABED, -999.25, a),
        SEABED,
        "null of -999.25",
    ),
    "the same, within the data's range": (
        lambda a, r: np.where(SEABED, -999.25, 800 * a),
        SEABED,
        "null",
    ),
    "8 bits, padded with 128": (
        lambda a, r: np.rint(25 * a * ~OUTSIDE + 128).clip(0, 255),
        OUTSIDE,
        "128",
    ),
    "a block of zeros": (lambda a, r: a * ~BLOCK, BLOCK, "padding"),
    "a gain step of 1.4": (lambda a, r: a * (1 + 0.4 * (j > 33)), False, "gain"),
    "a gain step of 100": (lambda a, r: a * (1 + 99 * (i + j > 80)), False, "gain"),
    "stripes of gain": (lambda a, r: a * stripes(r, 0.5), False, "gain"),
    "a gain for each trace": (lambda a, r: a * r.lognormal(0, 0.4, (*SHAPE[:2], 1)), False, "gain"),
    "10% of traces very noisy": (
        lambda a, r: a + 4 * traces(r, 0.1) * r.normal(size=SHAPE),
        False,
        "bad",
    ),
    "3% of traces reversed": (lambda a, r: np.where(traces(r, 0.03), -a, a), False, "bad"),
    "a bias on each trace": (lambda a, r: a + r.normal(0, 2, (*SHAPE[:2], 1)), False, "bias"),
    "a decay of 80 dB": (lambda a, r: a * 10 ** (-4 * k / SHAPE[2]), False, "decay"),
}


def damaged(name: str, amplitude: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes, and which of them are live."""
    harm, is_lost, _ = DAMAGE[name]
    values = harm(amplitude, np.random.default_rng(seed)).astype("f4")
    is_dead = (np.nan_to_num(values) == 0).all(2, keepdims=True)
    return values, np.broadcast_to(~(is_dead | is_lost), SHAPE)


def live_f1(faults: np.ndarray, labels: np.ndarray, is_live: np.ndarray) -> float:
    return f1(faults * is_live, np.where(is_live | (labels == 0), labels, -1), 0.5)


def quietly(amplitude: np.ndarray, **options: Any) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=gpufault.DataWarning):
        return gpufault.detect(amplitude, **options)


def rows(seeds: range) -> Iterator[list]:
    faulted = [make_volume(SHAPE, faults=3, noise=0.2 + 0.2 * (s % 3), seed=s) for s in seeds]
    layers = [make_volume(SHAPE, faults=0, noise=0.2 + 0.2 * (s % 3), seed=s) for s in seeds]
    clean = [quietly(made.amplitude) for made in faulted]
    gains = [
        f1(found, made.labels, 0.5) - f1(quietly(made.amplitude, repair=False), made.labels, 0.5)
        for found, made in zip(clean, faulted)
    ]
    false = max((quietly(made.amplitude) >= 0.5).mean() for made in layers)
    yield ["none, against `repair=False`", "", np.mean(gains), min(gains), f"{false:.3%}"]
    for name in DAMAGE:
        changes, shares = [], []
        for seed, made, usual, unfaulted in zip(seeds, faulted, clean, layers):
            values, is_live = damaged(name, made.amplitude, seed)
            results = (usual, quietly(values, repair=False), quietly(values))
            expected, *found = (live_f1(faults, made.labels, is_live) for faults in results)
            changes.append(np.subtract(found, expected))
            shares.append((quietly(damaged(name, unfaulted.amplitude, seed)[0]) >= 0.5).mean())
        yield [name, *np.mean(changes, 0), np.min(changes, 0)[1], f"{max(shares):.3%}"]


def slab_rows(seeds: range) -> Iterator[list]:
    volumes = [make_volume((40, 128, 96), faults=5, noise=0.4, seed=seed) for seed in seeds]
    for lines in (2, 5, 12, 13, 20):
        scores = []
        for made in volumes:
            slab, labels = made.amplitude[10 : 10 + lines], made.labels[10 : 10 + lines]
            results = (quietly(slab), [quietly(line) for line in slab])
            scores.append([f1(np.concatenate(r), np.concatenate(labels), 0.5) for r in results])
        yield [lines, *np.mean(scores, 0)]


if __name__ == "__main__":
    chosen = range(30, 30 + int(sys.argv[1] if sys.argv[1:] else 4))
    header = ["damage", "`repair=False`", "mean", "worst", "unfaulted voxels at 0.5"]
    print_table("Change in F1 at 0.5, on the live part", header, rows(chosen))
    print_table("F1 of thin slabs", ["inlines", "as a slab", "as sections"], slab_rows(chosen))
