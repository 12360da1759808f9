"""python -m training [--seed N] [--share S] [--only 2|3] [--output FOLDER] [--first-round N]"""

import argparse
import math
import os
import tempfile
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpufault._detection.refiner import weights_file

from .examples import SHAPES, make_example
from .fitting import fit


class Round(NamedTuple):
    examples: int
    steps: int
    folded_share: float


# Each round has fresh examples, and goes on from the weights of the one before.
_ROUNDS = {3: [Round(520, 10_000, 0.0), Round(300, 2500, 0.35)], 2: [Round(6000, 10_000, 0.0)]}
_KEPT_SHARE = 0.35
_FIRST_SEED, _SEEDS_A_ROUND = 10**6, 10**5  # tests and validation take seeds below the first


def _mixed(old: dict[str, np.ndarray], new: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A short round forgets some of what the long one taught; the mean of the two knows both."""
    kept = {name: old[name].astype("f4") * _KEPT_SHARE for name in old}
    return {
        name: (kept[name] + (1 - _KEPT_SHARE) * new[name].astype("f4")).astype("f2") for name in new
    }


def train(pool: Executor, arguments: argparse.Namespace, dimensions: int) -> None:
    output, seed = arguments.output / weights_file(dimensions).name, arguments.seed
    for number, plan in list(enumerate(_ROUNDS[dimensions]))[arguments.first_round :]:
        count, steps = (math.ceil(arguments.share * n) for n in (plan.examples, plan.steps))
        first = _FIRST_SEED * (1 + seed) + _SEEDS_A_ROUND * number
        make = partial(make_example, dimensions, plan.folded_share)
        checkpoint = arguments.output / f"{dimensions}d-{seed}-{number}-{steps}.checkpoint"
        start = dict(np.load(output)) if number else None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "examples.npy")
            np.save(path, list(pool.map(make, range(first, first + count), chunksize=4)))
            fitting = pool.submit(fit, path, dimensions, steps, seed + number, checkpoint, start)
            np.savez(output, **(_mixed(start, fitting.result()) if start else fitting.result()))


def main() -> None:
    parser = argparse.ArgumentParser(description="Remakes the refiner's weights.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1.0, help="of the examples and the steps")
    parser.add_argument("--only", type=int, choices=SHAPES, help="the network for 2D or for 3D")
    parser.add_argument("--output", type=Path, default=weights_file(3).parent, help="a folder")
    parser.add_argument("--first-round", type=int, default=0, help="earlier ones are in the output")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["GPUFAULT_THREADS"] = "1"
    with ProcessPoolExecutor(2, get_context("spawn")) as pool, ThreadPoolExecutor(2) as networks:
        chosen = [arguments.only] if arguments.only else SHAPES
        list(networks.map(partial(train, pool, arguments), chosen))


if __name__ == "__main__":
    main()
