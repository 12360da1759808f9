"""What a part of a survey costs on demand: python -m benchmarks.lazy.

It needs about 5 GB in the temporary folder, and Linux.
"""

import re
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import gpufault
from gpufault._core.boxes import Mirrored, shifted, whole
from gpufault._formats.geometry import Geometry
from gpufault._formats.volumes import Output

from . import data
from .judges import print_table
from .survey import agreement, write_ragged

_PLACES = np.linspace(0.15, 0.85, 7)  # shares of the survey's length, at which parts are taken
_GIGABYTE = {"500 samples": (670, 670, 500), "2,000 samples": (350, 350, 2000)}


def cpu_seconds(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def bytes_read() -> int:
    return int(re.findall(r"rchar: (\d+)", Path("/proc/self/io").read_text())[0])


def on_demand(path: Path, first: tuple, second: tuple) -> tuple[np.ndarray, float, float]:
    """The first part and its seconds, opening included; and the seconds of the second."""
    start = time.process_time()
    faults = gpufault.detect(gpufault.open(path).data)
    part, seconds = faults[first], time.process_time() - start
    return part, seconds, cpu_seconds(partial(faults.__getitem__, second))[1]


def parts(path: Path, cube: np.ndarray) -> None:
    amplitude = gpufault.read(path).data
    faults, seconds = min(
        (cpu_seconds(partial(gpufault.detect, amplitude)) for _ in range(2)), key=lambda x: x[1]
    )
    corners = np.outer(_PLACES, np.subtract(cube.shape[:2], 64)).astype(int).tolist()
    cases = {
        "One inline, and the next": [((i + 32,), (i + 33,)) for i, _ in corners],
        "64 x 64 traces, and a box inside": [
            (shifted(whole((64, 64)), at), shifted(np.s_[9:40, 9:40], at)) for at in corners
        ],
    }
    rows = []
    for label, pairs in cases.items():
        found = [on_demand(path, *pair) for pair in pairs]
        scores = [agreement(one[0], faults[pair[0]]) for one, pair in zip(found, pairs)]
        first, second = np.transpose([one[1:] for one in found]) / seconds
        figures = np.median(scores), min(scores), np.median(first), max(first), max(second)
        rows.append([label, *(f"{figure:.3f}" for figure in figures)])
    header = ["", "F1", "at worst", "CPU time", "at worst", "the second, at worst"]
    print_table("Against `detect` on the whole array in memory", header, rows)


def growth(paths: list[Path]) -> None:
    box = np.s_[160:224, 300:364]
    seconds = np.min([[on_demand(path, box, box)[1] for path in paths] for _ in range(3)], 0)
    print(
        f"\nA box of a survey ten times as large costs {seconds[1] / seconds[0]:.2f} times as much."
    )


def opening(folder: Path, cube: np.ndarray) -> None:
    path, rows = folder / "gigabyte.sgy", []
    for label, shape in {**_GIGABYTE, "500 samples, ragged": (700, 700, 500)}.items():
        if "ragged" in label:
            write_ragged(path, cube, shape)
        else:
            Output(path, Geometry.of_shape(shape)).write(Mirrored(cube, shape))
        before, size = bytes_read(), path.stat().st_size
        gpufault.open(path)
        rows.append([label, size / 1e9, f"{(bytes_read() - before) / size:.2%}"])
    print_table("Opening a sorted SEG-Y", ["", "GB", "read"], rows)


def main() -> None:
    data.options(__doc__)
    warnings.simplefilter("ignore", gpufault.DataWarning)
    cube = data.large_cube()
    with tempfile.TemporaryDirectory() as name:
        paths = [Path(name, f"{word}.sgy") for word in ("cube", "larger")]
        larger = (*(round(10**0.5 * n) for n in cube.shape[:2]), cube.shape[2])
        for path, shape in zip(paths, (cube.shape, larger)):
            Output(path, Geometry.of_shape(shape)).write(Mirrored(cube, shape))
        parts(paths[0], cube)
        growth(paths)
        paths[1].unlink()
        opening(Path(name), cube)


if __name__ == "__main__":
    main()
