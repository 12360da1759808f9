"""Where the kernel sources are. The build runs this file too, so it imports nothing of ours."""

import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_INSTALLED = _PACKAGE / "_kernels"
DIRECTORY = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "kernels"


def digest(directory: Path = DIRECTORY) -> str:
    """Sixteen hexadecimal digits that change with any source or header."""
    files = sorted(f for f in directory.rglob("*") if f.suffix in (".cu", ".cuh", ".h", ".cpp"))
    return hashlib.sha256(b"".join(f.read_bytes() for f in files)).hexdigest()[:16]
