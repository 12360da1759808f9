"""The folder of a tiled run: its scratch volumes, and what `--resume` needs to go on."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._core.errors import FileError
from .._formats.paths import atomic_output, explained, remove

FORMAT_VERSION = 2
_RECORD, _LOCK = "gpufault-run.json", "lock"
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


class Workspace:
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record = folder, record

    def update(self, **changes: Any) -> None:
        self.record.update(changes)
        with atomic_output(self.folder / _RECORD) as path:
            path.write_text(json.dumps(self.record))


def has_run(folder: Path) -> bool:
    return (folder / _RECORD).is_file()


@contextmanager
def open_workspace(
    folder: Path, identity: dict[str, Any], budget: int, resume: bool
) -> Iterator[Workspace]:
    """The folder is removed on success, and kept for `--resume` otherwise.

    `identity` holds whatever the result depends on, under names that a user can read.
    """
    identity = json.loads(json.dumps(identity))
    with explained("create", folder):
        if folder.exists() and not has_run(folder) and _foreign_entries(folder):
            raise FileError(f"{folder} holds files that are not gpufault's; give another --scratch")
        folder.mkdir(exist_ok=True)
    with _locked(folder):
        if resume and has_run(folder):
            workspace = Workspace(folder, _checked_record(folder, identity))
        else:
            _clear(folder)
            workspace = Workspace(folder, {"format_version": FORMAT_VERSION, "identity": identity})
            workspace.update(budget=budget, finished={}, statistics={})
        yield workspace
        _clear(folder)
        remove(folder / _RECORD)
    remove(folder / _LOCK)
    if not any(folder.iterdir()):
        folder.rmdir()


def discard_run(folder: Path) -> None:
    """A stopped run whose result was made another way. One that is at work is left alone."""
    if has_run(folder):
        with suppress(FileError), open_workspace(folder, {}, 0, resume=False):
            pass


def _foreign_entries(folder: Path) -> list[Path]:
    return [p for p in folder.iterdir() if p.name != _LOCK and not p.name.endswith(".partial")]


def _clear(folder: Path) -> None:
    for volume in folder.glob("volume-*"):
        remove(volume)


def _checked_record(folder: Path, identity: dict[str, Any]) -> dict[str, Any]:
    remedy = "run without --resume to start afresh"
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
    with explained("write", folder):
        file = (folder / _LOCK).open("w")
    with file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(f"another run is using {folder}; wait for it, or stop it") from None
        except (ImportError, OSError):
            pass  # this system has no such locks
        yield
