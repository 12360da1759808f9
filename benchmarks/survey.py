"""A ragged SEG-Y of the original F3's size under --memory 1GB: python -m benchmarks.survey.

It needs about 8 GB in the temporary folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gpufault
from gpufault._core.boxes import Box
from gpufault._formats.geometry import Geometry
from gpufault._formats.volumes import Output

from .judges import load, print_table, timed

FULL, TENTH = (651, 951, 462), (206, 301, 462)
# A child inherits its parent's ru_maxrss, so each process reads its own peak.
MEASURED = """
import re, sys
from gpufault._cli.main import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(status)
"""


class Mirrored:
    """The F3 cube, reflected to fill a shape."""

    def __init__(self, cube: np.ndarray, shape: tuple[int, ...]) -> None:
        self.cube, self.shape = cube, shape

    def read(self, box: Box) -> np.ndarray:
        index = [
            n - 1 - abs(np.arange(p.start, p.stop) % (2 * n - 2) - (n - 1))
            for p, n in zip(box, self.cube.shape)
        ]
        return self.cube[np.ix_(*index)]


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


def measured(*words: object) -> tuple[float, float]:
    """Seconds and peak resident gigabytes of a command."""
    command = [sys.executable, "-c", MEASURED, *map(str, words), "--memory", "1GB", "--quiet"]
    output, seconds = timed(subprocess.check_output, command)
    return seconds, int(output) * 1024 / 1e9


def main() -> None:
    cube = load("f3_cube")["amplitude"]
    usual = timed(gpufault.detect, cube)[1] / cube.size
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for shape in (TENTH, FULL):
            write_ragged(folder / "survey.sgy", cube, shape)
            jobs = {
                "detect": ("survey.sgy", "faults.sgy"),
                "surfaces": ("faults.sgy", "faults.txt"),
            }
            for command, files in list(jobs.items())[
                : 1 + (shape == TENTH or "--surfaces" in sys.argv)
            ]:
                seconds, peak = measured(command, *(folder / file for file in files))
                ratio = seconds / np.prod(shape) / usual
                rows.append(
                    [
                        command,
                        " x ".join(map(str, shape)),
                        f"{seconds:.0f}",
                        f"{ratio:.2f}",
                        f"{peak:.2f}",
                    ]
                )
    header = ["command", "survey", "seconds", "time a voxel, over in-memory `detect`", "peak GB"]
    print_table("Under --memory 1GB", header, rows)


if __name__ == "__main__":
    main()
