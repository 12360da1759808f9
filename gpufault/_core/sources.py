"""Where the kernel sources are. The build runs this file too, so it imports nothing of ours."""

import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_INSTALLED = _PACKAGE / "_kernels"
DIRECTORY = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "kernels"


def digest(directory: Path = DIRECTORY) -> str:
    """Sixteen hexadecimal digits that change with any source or header."""
    files = [f for f in directory.rglob("*") if f.suffix in (".cu", ".cuh", ".h", ".cpp")]
    files.sort(key=Path.as_posix)  # Windows would order paths another way
    return hashlib.sha256(b"".join(f.read_bytes() for f in files)).hexdigest()[:16]


def library_suffix(is_windows: bool) -> str:
    return ".dll" if is_windows else ".so"


def with_headers(file: Path, seen: set[str] | None = None) -> str:
    """Its text, with each header in the place of its first #include.

    NVRTC cannot open headers in a folder whose name is not ASCII, and CuPy's cache would not
    notice an edit to one.
    """
    seen = set() if seen is None else seen
    name, lines = file.relative_to(DIRECTORY).as_posix(), []
    for number, line in enumerate(file.read_text("utf-8").splitlines(), 1):
        header = re.fullmatch(r'#include "(.+)"', line)
        if header and header[1].endswith(".cuh") and header[1] not in seen:
            seen.add(header[1])
            lines += [with_headers(DIRECTORY / header[1], seen), f'#line {number + 1} "{name}"']
        else:  # the .h files are for the CPU alone
            lines.append("" if header or line == "#pragma once" else line)
    return "\n".join([f'#line 1 "{name}"', *lines, ""])
