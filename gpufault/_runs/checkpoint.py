"""The folder of a run by tiles, from which a stopped run goes on."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import FileError, option, warn_of
from .._core.types import Shape
from .._formats.paths import explained, remove, replacing
from .._formats.remote.places import Url, local, staged
from .._formats.segy.guess import WrongGuess
from .passes import Pass
from .tiling import Tiling

FORMAT_VERSION = 3
TileRecord: TypeAlias = dict[str, np.ndarray]
"""Of a finished tile: its outputs' checksums or sparse voxels, and its stages' tallies."""
_INDEX, _UNFINISHED = "gpufault-run.json", ".gpufault-unfinished"
_AFRESH = f"run without {option('resume')} to start afresh"
_DAMAGE = (OSError, ValueError, KeyError, TypeError)


def unfinished(output: Path) -> Path:
    """Where tiles go that are written straight into an output."""
    target = staged(output)
    return target.with_name(target.name + _UNFINISHED)


class Checkpoint:
    """It lies beside the run's first output, whose lock guards it, or else in `scratch`.

    Its index has the `identity`, which is all that the result depends on; the `stages`; the
    `tilings`, which a run keeps to whatever a later release would choose; the `unfinished` outputs,
    as seen from the folder; and whether the grid `is_guessed` and the volumes' `is_delivered`.
    """

    def __init__(self, output: Path, scratch: Path | None, resume: bool) -> None:
        output = output.staged() if isinstance(output, Url) else output
        self.folder = (scratch or output.parent) / f"{output.name}.gpufault-run"
        self._index: dict[str, Any] = {}
        if self.folder.parent.resolve() != output.parent.resolve():
            # Releases up to 1.1.0 gave outputs of one name the same folder.
            theirs = self._unfinished()
            if unfinished(output) not in theirs and (theirs or not (resume and self.has_work)):
                mark = zlib.crc32(os.fsencode(self._seen_from_here(output.resolve())))
                self.folder = self.folder.with_name(f"{output.name}.{mark:08x}.gpufault-run")

    @property
    def exists(self) -> bool:
        return (self.folder / _INDEX).is_file()

    @property
    def has_work(self) -> bool:
        """Whether a stopped run has finished anything. One that has not may be planned afresh."""
        return self.exists and any(
            any(self.folder.glob(f"{n}-*/*")) for n in ("receipts", "volume")
        )

    def begin(self, identity: Mapping[str, object], outputs: Sequence[Path]) -> None:
        """Forgets any earlier run."""
        self.discard(outputs)
        with explained("create", self.folder):
            if self.folder.exists() and any(self.folder.iterdir()):
                remedy = f"give another {option('scratch')}"
                raise FileError(f"{self.folder} holds files that are not gpufault's; {remedy}")
            self.folder.mkdir(exist_ok=True)
        self._index = {"format_version": FORMAT_VERSION, "identity": identity}
        self.note(unfinished=[self._seen_from_here(unfinished(path)) for path in outputs])

    def resume(self, differences: Callable[[dict[str, object]], list[str]]) -> None:
        """`differences` says what has changed since an identity."""
        try:
            self._index = json.loads((self.folder / _INDEX).read_text())
            version, identity = int(self._index["format_version"]), dict(self._index["identity"])
        except _DAMAGE as error:
            raise FileError(f"the run in {self.folder} is damaged; {_AFRESH}") from error
        if version > FORMAT_VERSION:
            raise FileError(
                f"a newer gpufault began the run in {self.folder}; upgrade, or {_AFRESH}"
            )
        if changed := ", ".join(differences(identity)):
            raise FileError(f"cannot resume: {changed} changed since the run began; {_AFRESH}")

    def tilings(
        self,
        passes: Sequence[Pass],
        shape: Shape,
        is_guessed: bool,
        outputs: Sequence[Path],
        plan: Callable[[Pass], list[Tiling]],
    ) -> list[list[Tiling]]:
        """Those that the run began with. One that cannot go on with them starts again."""
        index = self._index
        stages = [[s.name, s.revision, s.halo] for p in passes for s in p.stages]
        if index["format_version"] < FORMAT_VERSION or index.get("stages", stages) != stages:
            warn_of("this run was begun by an earlier release, so its work is done again")
            self.begin(index["identity"], outputs)
        elif index.get("is_guessed", is_guessed) != is_guessed:
            if is_guessed:
                raise WrongGuess("the run began with a scan of the headers")
            self.begin(index["identity"], outputs)
        if "tilings" not in self._index:
            planned = [
                [([(p.start, p.stop) for p in t.block], t.cuts) for t in plan(w)] for w in passes
            ]
            self.note(stages=stages, is_guessed=is_guessed, tilings=planned)
        # A run that failed after its volumes were in place takes them back, to check and keep.
        for path in outputs if self._index.get("is_delivered") else ():
            if not unfinished(path).exists() and path.is_file():
                with explained("read", path):
                    shutil.copyfile(local(path), unfinished(path))
        return [
            [
                Tiling(shape, tuple(slice(*e) for e in ends), tuple(map(tuple, cuts)))
                for ends, cuts in blocks
            ]
            for blocks in self._index["tilings"]
        ]

    def note(self, **entries: object) -> None:
        self._index |= entries
        with replacing(self.folder / _INDEX) as path:
            path.write_text(json.dumps(self._index))

    def discard(self, outputs: Sequence[Path]) -> None:
        """Removes what a run has left, here and beside these outputs."""
        left = [*self._unfinished(), *map(unfinished, outputs), *self.folder.glob(".*.partial")]
        if self.exists:
            left += [*self.folder.glob("volume-*"), *self.folder.glob("receipts-*")]
            left += [self.folder / "lock", self.folder / _INDEX]
        for path in left:
            remove(path)
        with suppress(OSError):
            self.folder.rmdir()

    def _unfinished(self) -> list[Path]:
        with suppress(*_DAMAGE):
            names = map(str, json.loads((self.folder / _INDEX).read_text())["unfinished"])
            return [(self.folder / name).resolve() for name in names if name.endswith(_UNFINISHED)]
        return []

    def _seen_from_here(self, path: Path) -> str:
        try:
            return os.path.relpath(path, self.folder.resolve())
        except ValueError:  # on another drive
            return str(path)


class RecordFolder(MutableMapping[str, TileRecord]):
    """Has a file for each finished tile, which appears whole. A damaged one counts as absent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, key: str) -> TileRecord:
        damage = (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile)
        with suppress(*damage), self._path(key).open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
        raise KeyError(key)

    def __setitem__(self, key: str, record: TileRecord) -> None:
        with replacing(self._path(key)) as temporary, temporary.open("wb") as file:
            np.savez(file, **record)  # type: ignore[arg-type]

    def __delitem__(self, key: str) -> None:
        remove(self._path(key))

    def __iter__(self) -> Iterator[str]:
        return (path.stem for path in self._folder.glob("*.npz"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.npz"
