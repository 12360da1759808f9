"""The folder of a tiled run: its scratch files, and what `--resume` needs to go on."""

import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypedDict

from .._core.errors import FileError, option
from .._formats.paths import atomic_output, explained, remove

FORMAT_VERSION = 3
_RECORD, _LOCK = "gpufault-run.json", "lock"
_UNFINISHED = ".gpufault-unfinished"
_SAMPLED_BYTES = 2**16


def fingerprint(path: Path) -> str:
    """Changes when a file or a store does: sizes, times of change and the first bytes."""
    digest = hashlib.sha256()
    with explained("read", path):
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                digest.update(
                    f"{file.relative_to(path)} {status.st_size} {status.st_mtime_ns}".encode()
                )
        if path.is_file():
            with path.open("rb") as start:
                digest.update(start.read(_SAMPLED_BYTES))
    return digest.hexdigest()


class Record(TypedDict, total=False):
    format_version: int
    identity: dict[str, object]
    """Whatever the result depends on, under names that a user can read."""
    stages: list[list[object]]
    is_guessed: bool
    tilings: list[list[list[list[list[int]]]]]
    """For each pass and each block, the block's ends and its cuts. A run goes on with its own,
    whatever a later release would choose."""
    unfinished: list[str]
    """The outputs that are being filled, which lie beside their places; from the run's folder."""
    is_delivered: bool


class Workspace:
    def __init__(self, folder: Path, record: Record) -> None:
        self.folder, self.record = folder, record

    def save(self) -> None:
        with atomic_output(self.folder / _RECORD) as path:
            path.write_text(json.dumps(self.record))

    def clear(self) -> None:
        """Forgets all work."""
        for entry in (*self.folder.glob("volume-*"), *self.folder.glob("receipts-*")):
            remove(entry)
        for name in self.record.get("unfinished", ()):
            if name.endswith(_UNFINISHED):
                remove(self.folder / name)
        self.record = Record(format_version=FORMAT_VERSION, identity=self.record["identity"])


def has_run(folder: Path) -> bool:
    return (folder / _RECORD).is_file()


def has_work(folder: Path) -> bool:
    """Whether a stopped run has finished anything. One that has not may be planned afresh."""
    return has_run(folder) and any(any(folder.glob(p)) for p in ("receipts-*/*", "volume-*/*"))


def unfinished(output: Path) -> Path:
    target = output.resolve()
    return target.with_name(target.name + _UNFINISHED)


@contextmanager
def open_workspace(folder: Path, identity: dict[str, object], resume: bool) -> Iterator[Workspace]:
    """The folder is removed on success, and kept for `--resume` otherwise."""
    identity = json.loads(json.dumps(identity))
    with explained("create", folder):
        if folder.exists() and not has_run(folder) and _foreign_entries(folder):
            raise FileError(
                f"{folder} holds files that are not gpufault's; give another {option('scratch')}"
            )
        folder.mkdir(exist_ok=True)
    with _locked(folder):
        if resume and has_run(folder):
            workspace = Workspace(folder, _checked_record(folder, identity))
        else:
            workspace = Workspace(folder, Record(identity=identity))
            with suppress(OSError, ValueError, KeyError, TypeError):
                earlier = json.loads((folder / _RECORD).read_text())["unfinished"]
                workspace.record["unfinished"] = list(map(str, earlier))
            workspace.clear()
            workspace.save()
        yield workspace
        workspace.clear()
        remove(folder / _RECORD)
    remove(folder / _LOCK)
    if not any(folder.iterdir()):
        folder.rmdir()


def discard_run(folder: Path) -> None:
    """A stopped run whose result was made another way. One that is at work is left alone."""
    if has_run(folder):
        with suppress(FileError), open_workspace(folder, {}, resume=False):
            pass


def _foreign_entries(folder: Path) -> list[Path]:
    return [p for p in folder.iterdir() if p.name != _LOCK and not p.name.endswith(".partial")]


def _checked_record(folder: Path, identity: dict[str, object]) -> Record:
    remedy = f"run without {option('resume')} to start afresh"
    try:
        record = json.loads((folder / _RECORD).read_text())
        version, before = int(record["format_version"]), dict(record["identity"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FileError(f"the record of the run in {folder} is damaged; {remedy}") from error
    if version > FORMAT_VERSION:
        raise FileError(
            f"the run in {folder} was started by a newer gpufault; upgrade, or {remedy}"
        )
    if changed := sorted(k for k in {*before, *identity} if before.get(k) != identity.get(k)):
        raise FileError(
            f"cannot resume: {', '.join(changed)} changed since the run began; {remedy}"
        )
    return record


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when a process ends, however it ends."""
    with explained("write", folder):
        file = (folder / _LOCK).open("ab")
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise FileError(f"another run is using {folder}; wait for it, or stop it") from None
        except OSError:
            pass  # this file system has no locks
        yield
