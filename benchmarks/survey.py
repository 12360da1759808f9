"""A ragged SEG-Y of the original F3's size under --memory 1GB: python -m benchmarks.survey.

The main job is `detect` from SEG-Y to a fault SEG-Y and sticks. It needs about 4 GB in the
temporary folder, and Linux.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import dask.array
import numpy as np

import gpufault
from gpufault._core.boxes import Mirrored
from gpufault._formats.geometry import Geometry
from gpufault._formats.volumes import Output

from . import data
from .judges import print_table, timed

FULL, TENTH = (651, 951, 462), (206, 301, 462)
# A child inherits its parent's ru_maxrss, so each process reads its own peak.
MEASURED = """
import re, sys
from gpufault._cli.main import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


def write_ragged(path: Path, cube: np.ndarray, shape: tuple[int, ...]) -> None:
    """Two corners and a hole are left out of the file."""
    full = path.with_name("full.sgy")
    Output(full, Geometry.of_shape(shape)).write(Mirrored(cube, shape))
    i, j = np.indices(shape[:2]) / np.reshape(shape[:2], (2, 1, 1))
    is_kept = (
        (i + j > 0.2) & (j - i < 0.8 + 0.02 * np.sin(90 * i)) & (np.hypot(i - 0.6, j - 0.4) > 0.03)
    )
    with full.open("rb") as source, path.open("wb") as target:
        target.write(source.read(3600))
        for row in is_kept:
            target.write(np.fromfile(source, f"V{240 + 4 * shape[2]}", len(row))[row].tobytes())
    full.unlink()


class Cost(NamedTuple):
    seconds: float
    resident: int
    scratch: int
    """The most bytes in the run's folder, files without a name among them."""


def scratch_bytes(folder: Path, process: int) -> int:
    links = Path(f"/proc/{process}/fd").iterdir()
    unnamed = [link for link in links if str(link.readlink()).startswith(f"{folder}/#")]
    return sum(file.stat().st_size for file in (*folder.rglob("*"), *unnamed))


def measured(folder: Path, build: Path) -> Cost:
    """The main job on in.sgy, with the gpufault that lies in `build`."""
    words = ["detect", "in.sgy", "out.sgy", "--surfaces", "out.txt", "--memory", "1GB", "--quiet"]
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(build)!r}){MEASURED}"]
    start, scratch = time.perf_counter(), 0
    with subprocess.Popen([*command, *words], cwd=folder, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            with suppress(OSError):  # files come and go
                scratch = max(scratch, scratch_bytes(folder / "out.sgy.gpufault-run", process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.25)
        if process.returncode:
            sys.exit(f"the job failed with {build}")
        return Cost(time.perf_counter() - start, 1024 * int(process.stdout.read()), scratch)


def agreement(faults: np.ndarray, whole: np.ndarray) -> float:
    return gpufault.measures.score(faults, whole >= 0.5, threshold=0.5).f1


def main() -> None:
    data.options(__doc__)
    cube, rows = data.large_cube(), []
    whole, seconds = timed(gpufault.detect, cube)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shape in (TENTH, FULL):
            write_ragged(folder / "in.sgy", cube, shape)
            cost, voxels = measured(folder, Path(__file__).parents[1]), np.prod(shape)
            ratio = cost.seconds / voxels / (seconds / cube.size)
            figures = cost.seconds, ratio, cost.resident / 1e9, cost.scratch / (4 * voxels)
            rows.append([" x ".join(map(str, shape)), *figures])
        header = [
            "survey",
            "seconds",
            "a voxel, over `detect` in memory",
            "peak GB",
            "scratch, volumes",
        ]
        print_table("The main job under --memory 1GB", header, rows)

        np.save(folder / "in.npy", cube)
        gpufault.process(gpufault.detect, folder / "in.npy", folder / "out.npy", memory="1GB")
        others = {
            "Tiles, under 1 GB": lambda: np.load(folder / "out.npy"),
            "Dask, in chunks of 200": gpufault.detect(
                dask.array.from_array(cube, (200, 200, -1))
            ).compute,
            "Another seed": lambda: gpufault.detect(cube, seed=1),
        }
        figures = ([label, f"{agreement(other(), whole):.4f}"] for label, other in others.items())
        print_table("Against a whole run of the cube", ["", "F1"], figures)


if __name__ == "__main__":
    main()
