"""Paths to what is not on a local disk. They have the part of `Path` that gpufault uses."""
# mypy: disable-error-code="override"

import getpass
import hashlib
import io
import os
import re
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import IO, TYPE_CHECKING, BinaryIO, NoReturn, Self, TypeAlias, TypeVar, cast

from ..._core.errors import FileError, GpuFaultError, InputError
from ..stores.extras import import_extra
from .failures import Failure, cause_in_words, without_secrets
from .ranges import CachedRanges, RangedFile, Ranges, Span

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

StorageOptions: TypeAlias = Mapping[str, object] | None
Facts: TypeAlias = Mapping[str, object]
_Result = TypeVar("_Result")
_WAITS = (0.3, 1, 3)  # seconds before each further try
_PATIENCE_SECONDS = 15  # a client that has tried for so long by itself is not asked again
_VERSION_KEYS = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "Last-Modified", "created")
_BUFFER_BYTES = 2**16


class Elsewhere(Path):
    """As it stands, it names data that is in no file, such as a caller's array."""

    def __new__(cls, *arguments: object) -> Self:
        return object.__new__(cls)

    def __init__(self, shown: str) -> None:
        self._shown = shown

    def __str__(self) -> str:
        return self._shown

    def __repr__(self) -> str:
        return repr(self._shown)

    def __fspath__(self) -> NoReturn:
        raise TypeError(f"{self} is not a local file")

    def __eq__(self, other: object) -> bool:
        return self is other

    def __lt__(self, other: Path) -> bool:
        return self._shown < str(other)

    def __hash__(self) -> int:
        return hash(self._shown)

    def __reduce__(self) -> tuple[object, ...]:
        raise InputError(f"{self} cannot be sent to another process; give a path or a URL")

    @property
    def name(self) -> str:
        return self._shown.partition("::")[0].rpartition("/")[2]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def resolve(self) -> Self:
        return self

    def facts(self) -> Facts | None:
        """As fsspec's `info` has them, or None if nothing is there."""
        return {"type": "file", "size": 0, "ETag": id(self)}

    def exists(self) -> bool:
        return self.facts() is not None

    def is_file(self) -> bool:
        return (self.facts() or {}).get("type") == "file"

    def is_dir(self) -> bool:
        return (self.facts() or {}).get("type") == "directory"

    def is_symlink(self) -> bool:
        return False

    def stat(self) -> SimpleNamespace:
        """A checksum of its version stands for the time, which an equal upload would change."""
        if (facts := self.facts()) is None:
            raise FileError(f"cannot read {self}: {Failure.MISSING.value}")
        time_ns = zlib.crc32(version_of(facts).encode())
        return SimpleNamespace(st_ino=0, st_size=facts.get("size") or 0, st_mtime_ns=time_ns)

    def versions(self) -> list[str]:
        return [version_of(self.facts() or {})]

    def ranges(self) -> Ranges:
        raise FileError(f"{self} is not a file")

    def open(self, mode: str = "rb", buffering: int = -1) -> BinaryIO:
        file = RangedFile(self.ranges())
        return cast(BinaryIO, io.BufferedReader(file, _BUFFER_BYTES) if buffering else file)

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    @cached_property
    def local_copy(self) -> Path:
        """For a library that reads local files alone. It lasts as long as this object."""
        self._folder = tempfile.TemporaryDirectory(prefix="gpufault-")
        copy = Path(self._folder.name, f"copy{self.suffix}")
        with self.open() as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target, 2**23)
        return copy

    def release(self) -> None:
        """Frees the disk space of what has been fetched."""
        if cached := vars(self).pop("_cached", None):
            cached[1].close()
        for name in ("local_copy", "_folder"):
            vars(self).pop(name, None)


class Stream(Elsewhere):
    """A caller's open file, which stays theirs to close."""

    def __init__(self, file: IO[bytes]) -> None:
        name = getattr(file, "name", None) or getattr(file, "path", None)
        is_named = isinstance(name, str | Path)
        super().__init__(without_secrets(str(name)) if is_named else "the file object")
        self._file, self._lock = file, threading.Lock()
        try:
            self.size = file.seek(0, os.SEEK_END) or file.tell()
            is_binary = isinstance(file.read(0), bytes)
        except (OSError, ValueError) as error:
            raise FileError(f"{self} must be open for reading, and able to seek: {error}") from None
        if not is_binary:
            raise FileError(f"{self} is open as text; open it with the mode 'rb'")

    def facts(self) -> Facts:
        return {"type": "file", "size": self.size, "ETag": id(self)}

    def ranges(self) -> Self:
        return self

    def read(self, spans: Sequence[Span]) -> Iterator[bytes]:
        for start, stop in spans:
            while start < stop:
                try:
                    with self._lock:
                        self._file.seek(start)
                        data = self._file.read(stop - start)
                except (OSError, ValueError) as error:
                    raise FileError(f"cannot read {self}: {without_secrets(str(error))}") from None
                if not data:
                    raise FileError(f"{self} became shorter while it was being read")
                start += len(data)
                yield data


class Url(Elsewhere):
    """Its text has no credentials. Making one touches no network."""

    def __init__(self, url: str, options: StorageOptions, scratch: Path | None = None) -> None:
        self.with_secrets, self.options, self._scratch = url, dict(options or {}), scratch
        super().__init__(without_secrets(url).partition("?")[0].rstrip("/"))
        self.protocol = re.split("::|://", url)[0].lower()
        self._cached: tuple[str, CachedRanges]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Url | str) and str(other) == self._shown

    __hash__ = Elsewhere.__hash__

    def __reduce__(self) -> tuple[object, ...]:
        return Url, (self.with_secrets, self.options, self._scratch)

    def __truediv__(self, name: str) -> "Url":
        return Url(f"{self.with_secrets.rstrip('/')}/{name}", self.options, self._scratch)

    @property
    def parent(self) -> "Url":
        return Url(self.with_secrets.rstrip("/").rpartition("/")[0], self.options, self._scratch)

    def with_name(self, name: str) -> "Url":
        return self.parent / name

    def with_stem(self, stem: str) -> "Url":
        return self.with_name(stem + self.suffix)

    def staged(self, is_in_scratch: bool = True) -> Path:
        """The local name under which it is made, which a later run can find again."""
        folder = self._scratch if self._scratch and is_in_scratch else _own_folder()
        return folder / f"{hashlib.sha256(self._shown.encode()).hexdigest()[:12]}-{self.name[-80:]}"

    @property
    def own_options(self) -> dict[str, object]:
        """URLs of several kinds in one call have theirs under the names of their protocols."""
        protocols = import_extra("fsspec", "cloud", f"URLs such as {self}").available_protocols()
        if self.options.keys() <= set(protocols) and "::" not in self.with_secrets:
            return cast(dict[str, object], self.options.get(self.protocol, {}))
        return self.options

    @cached_property
    def store(self) -> tuple["AbstractFileSystem", str]:
        """Its file system, and its path there."""
        fsspec, options = import_extra("fsspec", "cloud", f"URLs such as {self}"), self.own_options
        try:
            return fsspec.core.url_to_fs(self.with_secrets, **options)
        except Exception as error:
            remedy = "; gpufault[cloud] has S3 and HTTP" if isinstance(error, ImportError) else ""
            cause = cause_in_words(error, self.with_secrets, self.options)
            raise FileError(f"cannot open {self}: {cause}{remedy}") from None

    def attempt(self, action: str, work: Callable[[], _Result]) -> _Result:
        """Tries again where that can help. Any error of the store's becomes one line."""
        deadline, waits = time.monotonic() + _PATIENCE_SECONDS, list(_WAITS)
        while True:
            try:
                return work()
            except (GpuFaultError, MemoryError, InterruptedError):
                raise
            except Exception as error:
                cause, may_pass = (
                    cause_in_words(error, self.with_secrets, self.options),
                    Failure.of(error),
                )
            if may_pass is not Failure.PASSING or not waits or time.monotonic() > deadline:
                raise FileError(f"cannot {action} {self}: {cause}")
            time.sleep(waits.pop(0))

    def _looked_up(self, look: Callable[[str], _Result]) -> _Result | None:
        """Never from fsspec's cache of listings, as others may write there too."""

        def work() -> _Result | None:
            self.store[0].invalidate_cache()
            try:
                return look(self.store[1])
            except FileNotFoundError as error:
                if Failure.of(error) is not Failure.MISSING:
                    raise
            return None

        return self.attempt("reach", work)

    def facts(self) -> Facts | None:
        return self._looked_up(self.store[0].info)

    def contents(self) -> dict[str, Facts]:
        """All the files under it, by their paths from here."""
        found = self._looked_up(partial(self.store[0].find, detail=True)) or {}
        start = len(self.store[1].rstrip("/")) + 1
        return {path[start:]: facts for path, facts in sorted(found.items()) if path[start:]}

    def versions(self) -> list[str]:
        if not self.is_dir():
            return super().versions()
        return [f"{name} {version_of(facts)}" for name, facts in self.contents().items()]

    def glob(self, pattern: str) -> list["Url"]:
        paths = self._looked_up(partial(self.store[0].ls, detail=False)) or ()
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return [self / name for name in names if fnmatchcase(name, pattern)]

    def mkdir(self, **how: bool) -> None:
        """A store has no folders but those in its objects' names."""

    def rename(self, target: "Url") -> "Url":
        self.attempt("rename", partial(self.store[0].cp_file, self.store[1], target.store[1]))
        self.unlink()
        return target

    def unlink(self) -> None:
        self.attempt("remove", partial(self.store[0].rm_file, self.store[1]))

    def ranges(self) -> CachedRanges:
        if (facts := self.facts()) is None or not isinstance(size := facts.get("size"), int):
            cause = "its server does not tell its size" if facts else Failure.MISSING.value
            raise FileError(f"cannot read {self}: {cause}")
        if vars(self).get("_cached", [None])[0] != version_of(facts):
            fetch = partial(
                Url(self.with_secrets, self.options)._fetch, size
            )  # no cycle delays its end
            self._cached = version_of(facts), CachedRanges(fetch, size, self.staged().parent)
        return self._cached[1]

    def _fetch(self, size: int, start: int, stop: int) -> bytes:
        def work() -> bytes:
            data = self.store[0].cat_file(self.store[1], start=start, end=stop)
            if len(data) == size > stop - start:
                raise FileError(f"the server of {self} gives no part of a file; download it")
            if len(data) != stop - start:
                raise ConnectionError(f"{len(data)} of {stop - start} bytes came")
            return bytes(data)

        return self.attempt("read", work)


def version_of(facts: Facts) -> str:
    return f"{facts.get('size')} {next((facts[k] for k in _VERSION_KEYS if facts.get(k)), '')}"


def _own_folder() -> Path:
    user = "user"
    with suppress(OSError, KeyError, ImportError):  # a container may have no name for its user
        user = getpass.getuser()
    (folder := Path(tempfile.gettempdir(), f"gpufault-{user}")).mkdir(0o700, exist_ok=True)
    if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
        raise FileError(f"{folder} belongs to another user; set TMPDIR to a folder of your own")
    return folder


def local(path: Path) -> Path:
    """For a library that reads local files alone."""
    return path.local_copy if isinstance(path, Elsewhere) else path


def staged(path: Path) -> Path:
    """Where an output is made."""
    return path.staged() if isinstance(path, Url) else path.resolve()


def attempted(path: Path, work: Callable[[], _Result]) -> _Result:
    """For a library that reads a store by itself."""
    return path.attempt("read", work) if isinstance(path, Url) else work()
