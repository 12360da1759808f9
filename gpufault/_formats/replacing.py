"""The one rule for what an output may take the place of.

An earlier result of ours is replaced. A survey that gpufault did not write is set aside under a
new name, and so is any export that an empty result would wipe. `overwrite` turns that off.
"""

import json
import struct
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from .._core.errors import FileError, option, warn_of
from .stores.extras import import_extra

SEGY, RAW = (".sgy", ".segy", ".seg"), (".dat", ".bin", ".raw")
SIGNATURE = "GPUFAULT"
"""Starts each line that we add to a SEG-Y text header."""
NPY_HEADER_BYTES = 448
"""The format has no place for a mark, so ours have a header of a length that NumPy's never has."""
_SURVEYS = (*SEGY, *RAW, ".npy", ".npz", ".zgy", ".nc", ".seisnc")
_STORE_ENTRIES = {"zarr.json", "data", "inline", "crossline", "sample"}
_PROBES = 2**16


def looks_like_faults(values: np.ndarray) -> bool:
    """From 0 to 1, and mostly 0: what `detect` gives, and no seismic does."""
    live = values[~np.isnan(values)]
    return bool(live.size and live.min() >= 0 and live.max() <= 1 and np.mean(live == 0) >= 0.5)


def is_foreign_survey(path: Path) -> bool:
    """A format with no mark counts as ours only if it holds faults, which can be made again."""
    suffix = path.suffix.lower()
    if suffix not in _SURVEYS or not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        start = file.read(3200)
    if suffix in SEGY:
        return f"{SIGNATURE} VERSION".encode("cp037") not in start
    if start[:10] == b"\x93NUMPY\x01\x00" + struct.pack("<H", NPY_HEADER_BYTES - 10):
        return False
    with suppress(Exception):  # what cannot be read is kept
        return not (_is_our_model(path) if suffix == ".npz" else _holds_faults(path, suffix))
    return True


def _is_our_model(path: Path) -> bool:
    with np.load(path, allow_pickle=False) as archive:
        return str(archive["format"]).startswith("gpufault-")


def _holds_faults(path: Path, suffix: str) -> bool:
    if suffix == ".zgy":
        with import_extra("openzgy.api", "zgy", "ZGY files").ZgyReader(str(path)) as file:
            found = file.statistics
        return bool(found.min >= 0 and found.max <= 1 and found.sum < 0.25 * found.cnt)
    array = np.memmap(path, "<f4", "r") if suffix in RAW else np.load(path, "r")
    values = array.ravel("K")
    return array.dtype == "<f4" and looks_like_faults(values[:: len(values) // _PROBES | 1])


def check_replaceable(path: Path) -> None:
    """An output takes the place of a file, an empty folder, or a store with our result alone."""
    if not path.exists() or path.is_file():
        return
    if path.suffix.lower() == ".zarr" and path.is_dir():
        names = {entry.name for entry in path.iterdir()}
        if not names or (names <= _STORE_ENTRIES and _is_our_store(path)):
            return
    raise FileError(
        f"cannot write {path}: it exists, and is not a file or a store with only gpufault's "
        "result in it; choose another name"
    )


def _is_our_store(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        group = json.loads((folder / "zarr.json").read_bytes())
        strays = {p.name for p in folder.glob("*/*")} - {"zarr.json", "c"}
        is_saved_again = bool(group.get("consolidated_metadata"))
        return list(group["attributes"]) == ["gpufault"] and not strays and not is_saved_again
    return False


def free_name(path: Path, word: str) -> Path:
    """With the same extension, so that the file opens as it would have."""
    names = (path.with_stem(f"{path.stem}.{word}-{n}") for n in count(1))
    return next(name for name in names if not name.exists())


def set_aside(paths: list[Path], why: str) -> None:
    moved = [path.rename(free_name(path, "replaced")) for path in map(Path.resolve, paths)]
    if moved:
        others = f", and {len(moved) - 1} more likewise" * (len(moved) > 1)
        warn_of(
            f"{paths[0]} {why}, so it was renamed {moved[0].name}{others} ({option('overwrite')})"
        )
