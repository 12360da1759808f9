"""Users' paths, the system's errors about them, and hidden names to write under."""

import errno
import glob
import hashlib
import os
import platform
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias, cast
from urllib.parse import unquote, urlsplit

from .._core.errors import FileError, GpuFaultError, InputError, size_in_words
from .remote.places import Elsewhere, StorageOptions, Stream, Url, staged

PathLike: TypeAlias = str | os.PathLike[str]
"""A path or a URL."""
Source: TypeAlias = PathLike | IO[bytes]
_PARTIAL = ".partial"
_SAMPLED_BYTES = 2**16


class _Anchored(Path if TYPE_CHECKING else type(Path())):  # type: ignore[misc]
    """It is absolute, so a change of folder cannot move it, but messages give it in short."""

    def __format__(self, spec: str) -> str:
        with suppress(OSError, ValueError):
            return format(str(self.relative_to(Path.cwd())), spec)
        return format(str(self), spec)


def as_path(path: Source, options: StorageOptions = None, scratch: Path | None = None) -> Path:
    """A URL takes the storage `options`, and is made in `scratch` if it is an output."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"storage_options must be a dict, not {type(options).__name__}")
    if isinstance(path, Elsewhere):
        return path
    if hasattr(path, "read") and hasattr(path, "seek"):
        return Stream(cast(IO[bytes], path))
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    if re.match(r"(?i)file://(localhost)?/", text := os.fspath(path)):
        path = re.sub(r"^/(\w:)", r"\1", unquote(urlsplit(text).path))
    elif re.match(r"(?i)(\w+::)*[a-z][a-z\d+]+://", text):
        return Url(text, options, scratch)
    try:
        local = _Anchored(path).expanduser().absolute()
        local.resolve()
    except (RuntimeError, ValueError, OSError) as error:  # a loop of links, or no such user
        raise FileError(f"cannot follow the path {path}: {error}") from None
    return local


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Turns the system's errors into ours."""
    try:
        yield
    except GpuFaultError:
        raise
    except OSError as error:
        remedy = {
            errno.ENOSPC: "; free some space, or choose another disk",
            errno.EDQUOT: "; free some space, or choose another disk",
            errno.ENOENT: "; check the path",
        }.get(error.errno or 0, "")
        raise FileError(f"cannot {action} {path}: {error.strerror or error}{remedy}") from error


def fingerprint(path: Path) -> str:
    """Changes when a file or a store does: sizes, times of change and the first bytes."""
    if isinstance(path, Elsewhere):
        return hashlib.sha256("".join(path.versions()).encode()).hexdigest()
    digest = hashlib.sha256()
    with explained("read", path):
        for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
            name, status = str(file.relative_to(path)), file.stat()
            digest.update(f"{name} {status.st_size} {status.st_mtime_ns}".encode())
        if path.is_file():
            with path.open("rb") as start:
                digest.update(start.read(_SAMPLED_BYTES))
    return digest.hexdigest()


def numbered(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}_{number}")


def numbered_now(path: Path) -> list[Path]:
    """The files that an output of numbered files might replace."""
    pattern = re.compile(rf"{re.escape(path.stem)}_\d+{re.escape(path.suffix)}", re.IGNORECASE)
    return sorted(other for other in path.parent.glob("*_*") if pattern.fullmatch(other.name))


def check_space(folder: Path, needed: float, purpose: str) -> None:
    with explained("use", folder):
        free = shutil.disk_usage(folder).free
    if free < needed:
        raise FileError(
            f"{purpose} needs {size_in_words(needed)} in {folder}, which has {size_in_words(free)} "
            "free; free some space, or choose another disk"
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a hidden name for a file of a run's own, which takes the place of `path` on success."""
    with explained("write", path.parent):
        path.parent.mkdir(exist_ok=True)
        with temporary_for(path) as temporary:
            yield temporary
            temporary.replace(path)


@contextmanager
def temporary_for(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`. Whatever is still under it at the end is removed."""
    target = staged(path)
    stem = f".{target.name[:40]}.{_process_space()}."
    temporary = target.with_name(f"{stem}{os.getpid()}-{uuid.uuid4().hex[:8]}{_PARTIAL}")
    _sweep(target.parent, stem)
    try:
        yield temporary
    finally:
        remove(temporary)


@cache
def _process_space() -> str:
    """Differs between hosts and containers, whose process numbers mean nothing to each other."""
    marks = [platform.node()]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:10]


def _sweep(folder: Path, stem: str) -> None:
    """Remove what killed runs left of the same output."""
    import psutil

    for leftover in folder.glob(f"{glob.escape(stem)}*-????????{_PARTIAL}"):
        process = leftover.name[len(stem) :].split("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            remove(leftover)


def remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
