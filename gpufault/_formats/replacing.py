"""Tells an earlier result of ours, which an output may replace, from a file that must be kept."""

import filecmp
import json
import os
import struct
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from .._core.errors import FileError
from .remote.places import Url, local
from .remote.uploads import UNFINISHED, mark_of
from .stores.extras import import_extra

SEGY, RAW = (".sgy", ".segy", ".seg"), (".dat", ".bin", ".raw")
SIGNATURE = "GPUFAULT"
"""Starts each line that we add to a SEG-Y text header."""
NPY_HEADER_BYTES = 448
"""The format has no place for a mark, so ours have a header of a length that NumPy's never has."""
_STORE_ENTRIES = {"zarr.json", "data", "inline", "crossline", "sample"}
_PROBES = 2**16
_STAMP_SPAN, _STAMP_TICK = 10**8, 100  # ns; the tick is that of Windows' times
_STAMPED_BYTES = 2**20


def stamp(path: Path) -> None:
    """Most formats have no room for a mark, so the last digits of the time of change are ours.

    They are a checksum of the file. Any program that edits it sets another time.
    """
    with suppress(OSError):  # where times cannot be set, the file is taken for another's
        status = path.stat()
        os.utime(path, ns=(status.st_atime_ns, _stamped(path, status.st_mtime_ns - _STAMP_SPAN)))


def _stamped(path: Path, time_ns: int) -> int:
    start = time_ns - time_ns % _STAMP_SPAN
    return start + checksum_of(path, start) * _STAMP_TICK % _STAMP_SPAN


def checksum_of(path: Path, salt: int = 0) -> int:
    with path.open("rb") as file:
        return zlib.crc32(f"{salt} {path.stat().st_size}".encode() + file.read(_STAMPED_BYTES))


def _is_stamped(path: Path) -> bool:
    if isinstance(path, Url):
        return (mark := mark_of(path)) is not None and mark == str(checksum_of(path))
    return (time_ns := path.stat().st_mtime_ns) == _stamped(path, time_ns)


def is_anothers(path: Path, replacement: Path | None = None) -> bool:
    """Whether it holds anything that is neither a result of ours nor the replacement's equal."""
    if not path.is_file() or not (size := path.stat().st_size):
        return False
    with suppress(Exception):  # what cannot be read is kept
        with path.open("rb") as file:
            start = file.read(3200)
        twin = replacement if replacement and replacement.stat().st_size == size else None
        return not (
            f"{SIGNATURE} VERSION".encode("cp037") in start
            or start[:10] == b"\x93NUMPY\x01\x00" + struct.pack("<H", NPY_HEADER_BYTES - 10)
            or (_is_stamped(path) and not _may_be_seismic(path))
            or (twin is not None and filecmp.cmp(local(path), twin, shallow=False))
        )
    return True


def looks_like_faults(values: np.ndarray) -> bool:
    """From 0 to 1, and mostly 0: what `detect` gives, and no seismic does."""
    live = values[~np.isnan(values)]
    return bool(live.size and live.min() >= 0 and live.max() <= 1 and np.mean(live == 0) >= 0.5)


def _may_be_seismic(path: Path) -> bool:
    """A survey is too dear to rest on the stamp alone. Faults can be made again."""
    if path.suffix.lower() == ".zgy":
        with import_extra("openzgy.api", "zgy", "ZGY files").ZgyReader(str(local(path))) as file:
            found = file.statistics
        return not (found.min >= 0 and found.max <= 1 and found.sum < 0.25 * found.cnt)
    if path.suffix.lower() in RAW:
        values = np.memmap(local(path), "<f4", "r")
        return not looks_like_faults(values[:: len(values) // _PROBES | 1])
    return False


def check_replaceable(path: Path) -> None:
    """An output takes the place of a file, an empty folder, or a store with our result alone."""
    if not path.exists() or path.is_file():
        return
    if path.suffix.lower() == ".zarr" and path.is_dir():
        files = _files_in(path)
        if not files or UNFINISHED in files or _is_our_store(path, files):
            return
    raise FileError(
        f"cannot write {path}: it exists, and is not a file or a store with only gpufault's "
        "result in it; choose another name"
    )


def _files_in(folder: Path) -> list[str]:
    """Of a local folder, those of the first two levels."""
    if isinstance(folder, Url):
        return list(folder.contents())
    return [p.relative_to(folder).as_posix() for p in (*folder.glob("*"), *folder.glob("*/*"))]


def _is_our_store(folder: Path, files: list[str]) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        group = json.loads((folder / "zarr.json").read_bytes())
        paths = [name.split("/") for name in files]
        strays = {path[0] for path in paths} - _STORE_ENTRIES
        strays |= {path[1] for path in paths if path[1:]} - {"zarr.json", "c"}
        is_saved_again = bool(group.get("consolidated_metadata"))
        return list(group["attributes"]) == ["gpufault"] and not strays and not is_saved_again
    return False


def free_name(path: Path, word: str) -> Path:
    """With the same extension, so that the file opens as it would have."""
    names = (path.with_stem(f"{path.stem}.{word}-{n}") for n in count(1))
    return next(name for name in names if not (name.exists() or name.is_symlink()))
