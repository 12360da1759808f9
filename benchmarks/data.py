"""What the benchmarks run on: volumes that they generate, or the folder that `--data` names.

docs/data.md says what that folder holds, and where each set comes from.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

import gpufault
from gpufault.synthetic import Synthetic, make_imaged, make_volume

Arrays = dict[str, np.ndarray]
_FIRST_SEED = 40_000  # far from those of the training and the tuning
_DEEP = partial(make_imaged, (80, 160, 176), period_samples=16, noise=0.7, migration_noise=0.5)
_RECIPES: dict[str, dict[str, Callable[..., Synthetic]]] = {
    "imaged": {
        "planar": make_imaged,
        "big": partial(make_imaged, faults="large"),
        "dense": partial(make_imaged, faults="dense"),
        "listric": partial(make_imaged, faults="listric"),
        "polygonal": partial(make_imaged, faults="polygonal"),
        "strata": partial(make_imaged, features=("channels", "unconformity", "footprint")),
        "deep": partial(make_imaged, period_samples=18),
        "fine": partial(make_imaged, period_samples=22, bin_samples=6),
    },
    "synthetic": {
        f"{name}{n}": partial(make_volume, noise=noise)
        for name, noise in (("clean", 0.15), ("noisy", 0.6), ("hard", 0.95))
        for n in (1, 2)
    },
    "deep": {
        **{f"deep{n}": partial(_DEEP, faults="deep") for n in range(1, 5)},
        "unfaulted": partial(_DEEP, faults="none"),
    },
}
folder: Path | None = None


def options(description: str | None, *more: str) -> argparse.Namespace:
    """Reads a benchmark's command line. `more` are its other arguments."""
    global folder
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="default: generated volumes")
    for name in more:
        parser.add_argument(name)
    arguments = parser.parse_args()
    if (folder := arguments.data) and not folder.is_dir():
        parser.error(f"there is no folder {folder}")
    warnings.simplefilter("ignore", gpufault.DataWarning)
    print(f"On the files in {folder}" if folder else "On generated volumes")
    return arguments


def names_in(group: str) -> list[str]:
    """None, if the folder lacks that group or it cannot be generated."""
    if folder:
        return [path.stem for path in sorted((folder / group).glob("*.npz"))]
    return list(_RECIPES.get(group, ()))


def has(name: str) -> bool:
    return name.partition("/")[2] in names_in(name.partition("/")[0])


def load(name: str) -> Arrays:
    """Such as "imaged/planar"."""
    if not has(name):
        sys.exit(f"this benchmark needs {name}.npz in the folder that --data names")
    arrays = dict(np.load(folder / f"{name}.npz")) if folder else dict(_generated(name))
    return arrays | {k: arrays[k].astype("f4") for k in ("amplitude", "noisefree") if k in arrays}


def volumes(group: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The amplitudes and the labels of each."""
    loaded = {name: load(f"{group}/{name}") for name in names_in(group)}
    return {name: (one["amplitude"], one["labels"]) for name, one in loaded.items()}


def large_cube() -> np.ndarray:
    """F3, or a generated volume that is mirrored to its size."""
    if has("f3/f3_cube"):
        return load("f3/f3_cube")["amplitude"]
    tile = make_imaged((200, 240, 255), seed=_FIRST_SEED).amplitude
    return np.pad(tile, ((0, 201), (0, 461), (0, 0)), "symmetric")


@cache
def _generated(name: str) -> Arrays:
    names = [f"{group}/{one}" for group, recipes in _RECIPES.items() for one in recipes]
    group, _, one = name.partition("/")
    return vars(_RECIPES[group][one](seed=_FIRST_SEED + names.index(name)))
