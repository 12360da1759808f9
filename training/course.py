"""Trains one network from nothing, while a second process makes its examples."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from gpufault._detection.weights import rounded, weights_file
from gpufault._training.examples import (
    CROPS,
    make_coarse_example,
    make_example,
    random_crop,
    varied,
)
from gpufault._training.fitting import Fitting, Schedule
from gpufault._training.network import Network


class Course(NamedTuple):
    make: Callable[[int, int], np.ndarray]
    dimensions: int
    examples: int
    steps: int
    batch: int
    measured: int
    """Examples on which the range of each channel is taken."""


COURSES = {
    "refiner_3d": Course(make_example, 3, examples=1600, steps=28_000, batch=2, measured=100),
    "coarse_3d": Course(make_coarse_example, 3, examples=1400, steps=22_000, batch=2, measured=100),
    "refiner_2d": Course(make_example, 2, examples=6000, steps=14_000, batch=8, measured=600),
    "coarse_2d": Course(make_coarse_example, 2, examples=5000, steps=10_000, batch=8, measured=600),
}
_FIRST_SEED = 10**6  # tests and validation take seeds below it
_FIRST_EXAMPLES = 50
_ARRIVAL_SHARE = 1 / 3  # of the steps, over which the examples come in, as they are being made
_STEPS_A_CHECKPOINT = 500


def train(name: str, seed: int, share: float, folder: Path) -> None:
    """Goes on from a checkpoint, if a stopped run left one."""
    torch.set_flush_denormal(True)
    course, first = COURSES[name], _FIRST_SEED * (1 + seed)
    count, steps = (math.ceil(share * n) for n in (course.examples, course.steps))
    fitting = Fitting(Network.fresh(course.dimensions, seed), Schedule(steps, seed))
    checkpoint = folder / f"{name}-{seed}-{steps}.checkpoint"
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
        made = maker.map(partial(course.make, course.dimensions), range(first, first + count))
        losses = []
        for loss in fitting.losses(partial(batches, made)):
            losses.append(loss)
            if fitting.done % _STEPS_A_CHECKPOINT == 0:
                mean = np.mean(losses[-_STEPS_A_CHECKPOINT:])
                print(f"{name}, step {fitting.done} of {steps}: loss {mean:.4f}", flush=True)
                torch.save(fitting.state(), unfinished := checkpoint.with_suffix(".partial"))
                unfinished.replace(checkpoint)
        examples.extend(made)
    arrays = rounded(fitting.network.exported(examples[: course.measured]))
    np.savez_compressed(folder / weights_file(name).name, **arrays)
    checkpoint.unlink(missing_ok=True)
