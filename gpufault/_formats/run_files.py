"""The owner of a run's files. It knows every input and output, and delivers each output whole."""

import os
import shutil
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._core.errors import FileError, option, warn_of
from .history import History, history_in
from .paths import explained, fingerprint, remove, temporary_for
from .remote.places import Elsewhere, Url, staged
from .remote.uploads import check_writable, upload
from .replacing import check_replaceable, checksum_of, free_name, is_anothers, stamp


class RunFiles:
    """Making one refuses, before any work, an output that cannot be written or is an input."""

    def __init__(
        self, outputs: Iterable[Path], inputs: Iterable[Path] = (), overwrite: bool = False
    ) -> None:
        self.inputs, self.outputs, self.overwrite = list(inputs), list(outputs), overwrite
        self.written: list[Path] = []
        self.history = History(input=self.inputs[0].name if self.inputs else None)
        """For those of the outputs that have room for it."""
        self.while_uploading: Callable[[], object] = lambda: None
        """It is called again and again, and may raise to stop the upload."""
        seen = set()
        for path in self.outputs:
            self.check(path)
            if path.resolve() in seen:
                raise FileError(f"{path} is named as two outputs; give each its own name")
            seen.add(path.resolve())
        self._stores: dict[Path, str] = {}

    def check(self, path: Path) -> None:
        with explained("write", path):
            target = path.resolve()
            for source, place in ((source, source.resolve()) for source in self.inputs):
                if _overlap(target, place):
                    raise FileError(
                        f"writing {path} would overwrite the input {source}; choose another name"
                    )
            if isinstance(target, Elsewhere):
                check_writable(target)
            elif not target.parent.is_dir():
                raise FileError(f"cannot write {path}: there is no folder {path.parent}; create it")
            elif not os.access(target.parent, os.W_OK):
                raise FileError(f"cannot write {path}: no permission to write in {path.parent}")
            check_replaceable(path)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Surrounds a run. No other may have its outputs, and its stores must stay as they are."""
        self._stores = {path: fingerprint(path) for path in self.inputs if path.is_dir()}
        with ExitStack() as locks:
            for path in (
                path for path in self.outputs if not _is_numbered_like(path, self.outputs)
            ):
                locks.enter_context(_locked(path))
            yield

    @contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Gives a hidden name for a file or folder, which takes the place of `path` on success."""
        with temporary_for(path) as temporary:
            with explained("write", path):
                yield temporary
                flush(temporary)
            self.deliver({path: temporary})

    def deliver(self, flushed: Mapping[Path, Path]) -> None:
        """Puts each file or folder in the place of its key. What is not ours there is kept."""
        for path, before in self._stores.items():
            if fingerprint(path) != before:
                raise FileError(f"{path} changed while it was being read; run again")
        for path in flushed:
            self.check(path)
        troubles = []
        for path, temporary in flushed.items():
            with explained("write", path):
                try:
                    self._put(temporary, path)
                    self.written.append(path)
                except PermissionError:  # as on Windows, while another program has the file open
                    kept = temporary.replace(free_name(staged(path), "new"))
                    troubles.append(f"cannot replace {path}, so the result is in {kept.name}")
        if troubles:
            raise FileError(f"{'; '.join(troubles)}; is it open in another program?")

    def _put(self, temporary: Path, path: Path) -> None:
        """An upload leaves the temporary where it is."""
        target = path.resolve()
        if not isinstance(path, Url) and target.exists() and target.is_dir() == temporary.is_dir():
            shutil.copymode(target, temporary)
        if not self.overwrite and is_anothers(path, temporary):
            self.set_aside([path], "is a file that gpufault did not write")
        if isinstance(path, Url):
            mark = str(checksum_of(temporary)) if temporary.is_file() else ""
            upload(temporary, path, mark, self.while_uploading)
        else:
            stamp(temporary)
            _replace(temporary, target)

    def set_aside(self, paths: list[Path], why: str) -> None:
        moved = [path.resolve().rename(free_name(path.resolve(), "replaced")) for path in paths]
        if moved:
            others = f", and {len(moved) - 1} more likewise" if moved[1:] else ""
            remedy = option("overwrite")
            warn_of(f"{paths[0]} {why}, so it was renamed {moved[0].name}{others} ({remedy})")

    def keep_from_empty_result(self, path: Path, empty: Path) -> None:
        """An earlier export is worth more than the `empty` one that is about to replace it."""
        if self.overwrite or not path.is_file():
            return
        old, new = (x.stat().st_size - _size_of_history(x) for x in (path, empty))
        if old > new:
            self.set_aside([path], "would have been wiped by an empty result")


def flush(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _size_of_history(path: Path) -> int:
    return found[1] if (found := history_in(path)) else 0


def _overlap(a: Path, b: Path) -> bool:
    """Whether they are one file, or one holds the other."""
    if isinstance(a, Elsewhere) or isinstance(b, Elsewhere):
        inner, outer = sorted((f"{a!s}/", f"{b!s}/"), key=len, reverse=True)
        return inner.startswith(outer)
    return (a.exists() and b.exists() and a.samefile(b)) or a in b.parents or b in a.parents


def _is_numbered_like(path: Path, outputs: list[Path]) -> bool:
    """One lock serves all the files of a TSurf export, which may be thousands."""
    return path.with_stem(path.stem.rpartition("_")[0] or "_") in outputs and path.suffix == ".ts"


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


@contextmanager
def _locked(output: Path) -> Iterator[None]:
    """The system lets go of the lock when a process ends, however it ends."""
    target = output.staged(is_in_scratch=False) if isinstance(output, Url) else output.resolve()
    name = target.name
    lock = target.with_name(f".{name[:40]}.{zlib.crc32(os.fsencode(name.casefold())):x}.lock")
    with explained("write", output):
        file = lock.open("ab")
    with file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                    raise BlockingIOError  # one run has just ended, and another has begun
        except (BlockingIOError, PermissionError, FileNotFoundError):
            raise FileError(f"another run is writing {output}; wait for it, or stop it") from None
        except OSError:
            pass  # this file system has no locks
        try:
            yield
        finally:
            if sys.platform == "win32":  # which cannot remove a file that is open
                file.close()
            with suppress(OSError):
                lock.unlink()
