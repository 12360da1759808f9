"""Checks of paths, and outputs that appear whole or not at all."""

import errno
import glob
import hashlib
import os
import platform
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeAlias

from .._core.errors import FileError, InputError, size_in_words
from .replacing import check_replaceable, free_name, is_foreign_survey, set_aside

PathLike: TypeAlias = str | os.PathLike[str]
_PARTIAL = ".partial"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be text or a Path, not {type(path).__name__}")
    if re.match(r"[a-z][a-z\d+]+://", os.fspath(path), re.IGNORECASE):
        raise FileError(f"{path} is a URL, and gpufault opens local files; copy or mount it")
    try:
        local = Path(path).expanduser()
        local.resolve()
    except (RuntimeError, ValueError, OSError) as error:  # a loop of links, or no such user
        raise FileError(f"cannot follow the path {path}: {error}") from None
    return local


@contextmanager
def explained(action: str, path: Path) -> Iterator[None]:
    """Turns the system's errors into ours."""
    try:
        yield
    except OSError as error:
        remedy = {
            errno.ENOSPC: "; free some space, or choose another disk",
            errno.EDQUOT: "; free some space, or choose another disk",
            errno.ENOENT: "; check the path",
        }.get(error.errno or 0, "")
        raise FileError(f"cannot {action} {path}: {error.strerror or error}{remedy}") from error


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that cannot be written or that would destroy data."""
    sources, seen = list(inputs), set()
    for path in outputs:
        with explained("write", path):
            _check_output(path, sources)
        if path.resolve() in seen:
            raise FileError(f"{path} is named as two outputs; give each its own name")
        seen.add(path.resolve())


def _check_output(path: Path, sources: list[Path]) -> None:
    target = path.resolve()
    for source in sources:
        is_same = target.exists() and source.exists() and target.samefile(source)
        if is_same or source.resolve() in target.parents or target in source.resolve().parents:
            raise FileError(
                f"writing {path} would overwrite the input {source}; choose another name"
            )
    if not target.parent.is_dir():
        raise FileError(f"cannot write {path}: there is no folder {path.parent}; create it")
    if not os.access(target.parent, os.W_OK):
        raise FileError(f"cannot write {path}: no permission to write in {path.parent}")
    check_replaceable(path)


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
def atomic_output(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """A hidden name to write a file or a folder under. It replaces `path` on success only."""
    with temporary_for(path) as temporary:
        with explained("write", path):
            yield temporary
        deliver({path: temporary}, overwrite)


@contextmanager
def temporary_for(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`. Whatever is still under it at the end is removed."""
    target = path.resolve()
    stem = f".{target.name[:40]}.{_process_space()}."
    temporary = target.with_name(f"{stem}{os.getpid()}-{uuid.uuid4().hex[:8]}{_PARTIAL}")
    _sweep(target.parent, stem)
    try:
        yield temporary
    finally:
        remove(temporary)


def deliver(finished: Mapping[Path, Path], overwrite: bool = False) -> None:
    """Puts each file or folder in the place of its key, once all of them are safe on disk."""
    for path, temporary in finished.items():
        with explained("write", path):
            if temporary.is_file():
                with temporary.open("r+b") as file:
                    os.fsync(file.fileno())
            check_replaceable(path)
    troubles = []
    for path, temporary in finished.items():
        with explained("write", path):
            target = path.resolve()
            try:
                if not overwrite and is_foreign_survey(path):
                    mode = target.stat().st_mode
                    set_aside([path], "is a survey that gpufault did not write")
                    temporary.chmod(mode)
                elif target.exists() and target.is_dir() == temporary.is_dir():
                    shutil.copymode(target, temporary)
                _replace(temporary, target)
            except PermissionError:  # as on Windows, while another program has the file open
                kept = temporary.replace(free_name(target, "new"))
                troubles.append(f"cannot replace {path}, so the result is in {kept.name}")
    if troubles:
        raise FileError(f"{'; '.join(troubles)}; is it open in another program?")


def _replace(new: Path, target: Path) -> None:
    if not (new.is_dir() and target.exists()):
        new.replace(target)
        return
    old = target.replace(new.with_suffix(".replaced"))  # a folder cannot be replaced in one step
    try:
        new.replace(target)
    except BaseException:
        old.replace(target)
        raise
    remove(old)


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
