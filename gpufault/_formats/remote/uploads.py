"""Puts a finished output in a store, where it appears under its name only when it is whole."""

import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from ..._core.errors import FileError
from ..._core.threads import in_parallel, own_threads
from .places import Elsewhere, Url

UNFINISHED = ".gpufault-unfinished"
"""Marks a Zarr store whose upload has not ended."""
_S3 = ("s3", "s3a")
_OBJECT_STORES = (*_S3, "gs", "gcs", "az", "abfs", "abfss")  # they show no object before its end
_MARK = "gpufault"
_CONNECTIONS, _REPORT_SECONDS = 8, 0.1


def check_writable(url: Elsewhere) -> None:
    if not isinstance(url, Url) or url.protocol in ("http", "https"):
        raise FileError(f"cannot write {url}: it can only be read; give a path or a bucket's URL")
    if url.protocol in _OBJECT_STORES and not url.exists():
        bucket, is_there = url.store[1].partition("/")[0], True
        with suppress(FileError):  # a user may be allowed to write where they may not list
            is_there = Url(f"{url.protocol}://{bucket}", url.options).exists()
        if not is_there:
            raise FileError(f"cannot write {url}: there is no bucket {bucket}; create it")


def mark_of(url: Url) -> str | None:
    """What `upload` noted. Saving the object again loses it."""
    if url.protocol not in _S3:
        return None
    return url.attempt("read", partial(url.store[0].metadata, url.store[1], True)).get(_MARK)


def upload(source: Path, url: Url, mark: str, tick: Callable[[], object]) -> None:
    """`tick` is called on this thread, and may raise to stop it."""
    from fsspec.callbacks import Callback

    is_stopped = threading.Event()

    def go_on(*progress: object, **more: object) -> None:
        if is_stopped.is_set():
            raise InterruptedError

    def put(file: Path, target: Url) -> None:
        def send(path: str) -> None:
            go_on()
            extra = {"Metadata": {_MARK: mark}} if url.protocol in _S3 and mark else {}
            system.put_file(str(file), path, callback=Callback(hooks={"stop": go_on}), **extra)

        def send_and_rename() -> None:
            system.makedirs(target.parent.store[1], exist_ok=True)
            send(hidden := target.with_name(f".{uuid.uuid4().hex}.partial").store[1])
            system.mv(hidden, key)

        system, key = target.store
        is_safe = url.protocol in _OBJECT_STORES
        target.attempt("write", partial(send, key) if is_safe else send_and_rename)

    with own_threads(1) as thread, ExitStack() as stack:
        stack.callback(is_stopped.set)
        work = partial(_put_store, put) if source.is_dir() else put
        sending = thread.submit(work, source, url)
        while wait([sending], _REPORT_SECONDS).not_done:
            tick()
        sending.result()


def _put_store(put: Callable[[Path, Url], None], folder: Path, url: Url) -> None:
    """No reader opens a Zarr store that has no metadata, so that goes first and comes last."""

    def groups(names: list[str]) -> Iterator[list[str]]:
        yield [name for name in names if not name.endswith("zarr.json")]
        yield [name for name in names if name.endswith("/zarr.json")]
        yield [name for name in names if name == "zarr.json"]

    old = [name for name in url.contents() if name != UNFINISHED]
    new = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    put(folder / "zarr.json", url / UNFINISHED)
    for names in reversed([*groups(old)]):
        in_parallel(lambda name: (url / name).unlink(), names, _CONNECTIONS)
    for names in groups(new):
        in_parallel(lambda name: put(folder / name, url / name), names, _CONNECTIONS)
    (url / UNFINISHED).unlink()
