"""Trains one network from nothing, while a second process makes its examples.

It learns in two terms: first from plain surveys, and then, at a lower rate, from ones that also
have the pitfalls of field data.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from gpufault._detection.weights import Arrays, as_trained, rounded, weights_file
from gpufault._training.examples import (
    CROPS,
    make_coarse_example,
    make_example,
    random_crop,
    varied,
)
from gpufault._training.fitting import Fitting, Schedule
from gpufault._training.network import Network


class Term(NamedTuple):
    examples: int
    steps: int
    pace: float = 1.0
    is_plain: bool = False


class Course(NamedTuple):
    make: Callable[..., np.ndarray]
    dimensions: int
    batch: int
    measured: int
    """Examples on which the range of each channel is taken."""
    first: Term
    second: Term | None = None
    kept: float = 1.0
    """The share of the second term's change that stays. All of it costs some plain faults."""


_plain = partial(Term, is_plain=True)
COURSES = {
    "refiner_3d": Course(make_example, 3, 2, 100, _plain(1600, 28_000), Term(700, 6500, 0.25), 0.5),
    # A second term gained this one nothing.
    "coarse_3d": Course(make_coarse_example, 3, 2, 100, _plain(1400, 22_000)),
    "refiner_2d": Course(
        make_example, 2, 8, 600, _plain(6000, 14_000), Term(3000, 3000, 0.35), 0.5
    ),
    "coarse_2d": Course(
        make_coarse_example, 2, 8, 600, _plain(5000, 10_000), Term(4000, 4000, 0.45)
    ),
}
_FIRST_SEED = 10**6  # tests and validation take seeds below it
_FIRST_EXAMPLES = 50
_ARRIVAL_SHARE = 1 / 3  # of the steps, over which the examples come in, as they are being made
_STEPS_A_CHECKPOINT = 500


def train(name: str, seed: int, share: float, folder: Path) -> None:
    """Goes on from a checkpoint, if a stopped run left one."""
    course, first = COURSES[name], _FIRST_SEED * (1 + seed)
    halfway = folder / f"{name}-{seed}-{share:g}.halfway.npz"
    if not halfway.exists():
        fresh = Network.fresh(course.dimensions, seed)
        np.savez(halfway, **taught(name, fresh, course.first, first, seed, share, folder))
    with np.load(halfway) as stored:
        arrays = dict(stored)
    if course.second:
        before, first = as_trained(arrays), first + course.first.examples
        arrays = taught(name, Network.of(before), course.second, first, seed, share, folder)
        if course.kept < 1:
            count = min(course.measured, math.ceil(share * course.second.examples))
            arrays = mixed(course, before, as_trained(arrays), range(first, first + count))
    np.savez_compressed(folder / weights_file(name).name, **arrays)
    halfway.unlink()


def mixed(course: Course, before: Arrays, after: Arrays, seeds: range) -> Arrays:
    kept, rest = np.float32([course.kept, 1 - course.kept])
    network = Network.of({key: kept * after[key] + rest * before[key] for key in before})
    return rounded(network.exported([course.make(course.dimensions, n) for n in seeds]))


def taught(
    name: str, network: Network, term: Term, first: int, seed: int, share: float, folder: Path
) -> Arrays:
    """The weights after one term, whose examples have the seeds from `first` on."""
    torch.set_flush_denormal(True)
    course = COURSES[name]
    count, steps = (math.ceil(share * n) for n in (term.examples, term.steps))
    fitting = Fitting(network, Schedule(steps, seed, term.pace))
    checkpoint = folder / f"{name}-{first}-{steps}.checkpoint"
    if checkpoint.exists():
        fitting.restore(torch.load(checkpoint))
    examples: list[np.ndarray] = []
    sides = CROPS[course.dimensions]

    def batches(made: Iterator[np.ndarray], step: int, random: np.random.Generator) -> list:
        due = min(_FIRST_EXAMPLES + round(count * step / (_ARRIVAL_SHARE * steps)), count)
        examples.extend(next(made) for _ in range(due - len(examples)))
        chosen = (examples[n] for n in random.integers(due, size=course.batch))
        return [np.stack([varied(random_crop(x, sides, random), random) for x in chosen])]

    with ProcessPoolExecutor(1, get_context("spawn")) as maker:
        make = partial(course.make, course.dimensions, is_plain=term.is_plain)
        made = maker.map(make, range(first, first + count))
        losses = []
        for loss in fitting.losses(partial(batches, made)):
            losses.append(loss)
            if fitting.done % _STEPS_A_CHECKPOINT == 0:
                mean = np.mean(losses[-_STEPS_A_CHECKPOINT:])
                print(f"{name}, step {fitting.done} of {steps}: loss {mean:.4f}", flush=True)
                torch.save(fitting.state(), unfinished := checkpoint.with_suffix(".partial"))
                unfinished.replace(checkpoint)
        examples.extend(made)
    checkpoint.unlink(missing_ok=True)
    return rounded(fitting.network.exported(examples[: course.measured]))
