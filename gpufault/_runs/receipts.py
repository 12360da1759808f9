"""What a run notes of each finished step: its outputs' checksums or crests, and its tallies."""

import zipfile
from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._formats.paths import explained, remove, temporary_for

Receipt: TypeAlias = dict[str, np.ndarray]
Book: TypeAlias = MutableMapping[str, Receipt]


class ReceiptFolder(MutableMapping[str, Receipt]):
    """A file for each, which appears whole. One that is damaged counts as absent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, key: str) -> Receipt:
        damage = (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile)
        with suppress(*damage), self._path(key).open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
        raise KeyError(key)

    def __setitem__(self, key: str, receipt: Receipt) -> None:
        with explained("write", self._folder.parent):
            self._folder.mkdir(exist_ok=True)
            with temporary_for(self._path(key)) as temporary:
                with temporary.open("wb") as file:
                    np.savez(file, **receipt)  # type: ignore[arg-type]
                temporary.replace(self._path(key))

    def __delitem__(self, key: str) -> None:
        remove(self._path(key))

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self._folder.glob("*.npz"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.npz"
