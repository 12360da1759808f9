"""One call of `process` or of a command: its options, its files, its progress and its result."""

import hashlib
import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._api.surveys import read
from .._core.clock import Clock
from .._core.errors import WARNED, InputError, option
from .._core.host import use_threads
from .._core.types import Report
from .._formats.options import ReadOptions, StoredVolume
from .._formats.run_files import RunFiles
from .._formats.segy.layout import WHILE_SCANNING
from .._formats.volumes import open_beside, open_volume
from .._runs.memory import formats_with_libraries, host_budget
from .._runs.progress import Progress
from .options import Options, keywords_of
from .result import Result


class Job:
    def __init__(
        self,
        input: Path | None,
        outputs: Sequence[Path],
        given: Mapping[str, Any],
        progress: Progress | None,
        result: Result,
    ) -> None:
        """The job fills in the `result` as it goes, so that a failure leaves a true one."""
        self._input, self.outputs, self.given, self.result = input, list(outputs), given, result
        self.options, self.clock, self.stack = Options.among(given), Clock(), ExitStack()
        self.files = RunFiles([])
        self.settings: dict[str, object] = {}
        """What the result depends on, for its header, and for a resumed run to compare."""
        self.loaded_libraries: list[str] = []
        self._progress, self._share = progress, 0.0

    @property
    def input(self) -> Path:
        assert self._input
        return self._input

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with self.stack:
                self.stack.callback(WARNED.reset, WARNED.set(self.result.warnings))
                if self.options.threads is not None:
                    self.stack.enter_context(use_threads(self.options.threads))
                yield
                self.report("done", 1.0)
        finally:
            self.result.outputs += self.files.written
            self.result.seconds = {"total": self.clock.total, **self.clock.seconds}

    def claim(self, outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
        """Checks and locks all the job's files: these, and those that its options name."""
        options, own = self.options, [self._input] if self._input else []
        inputs = [*own, *options.inputs, *inputs]
        self.files = RunFiles([*outputs, *options.outputs], inputs, bool(options.overwrite))
        self.stack.enter_context(self.files.held())
        self.loaded_libraries += formats_with_libraries([*inputs, *self.files.outputs])

    def keywords(self, *functions: Callable[..., object]) -> dict[str, Any]:
        """The given options that these methods take, and the seed if one takes that."""
        known = {name: p for function in functions for name, p in keywords_of(function).items()}
        values = {name: value for name, value in self.given.items() if name in known}
        if any("seed" in inspect.signature(function).parameters for function in functions):
            values["seed"] = self.options.seed
        return values

    def record(self, values: Mapping[str, object], *functions: Callable[..., object]) -> None:
        """Notes settings as a command has them, so that both front ends write the same header."""
        kinds = {n: str(p.annotation) for f in functions for n, p in keywords_of(f).items()}
        for name, value in values.items():
            array, kind = np.asarray(value), kinds.get(name, "")
            if "float" in kind and array.dtype.kind in "iu":
                array = array.astype(float)
            plain = tuple(array.tolist()) if array.ndim else array.tolist()
            digest = hashlib.sha256(array.tobytes()).hexdigest()[:16] if array.size >= 20 else None
            if value is not None:
                self.settings[name] = digest or plain

    def open(self, path: Path, may_guess: bool = False) -> StoredVolume:
        """A caller that `may_guess` reads all of the volume, and is ready for `WrongGuess`."""
        with self._scanning():
            source = open_volume(path, ReadOptions(**self.keywords(read)), may_guess)
        self.result.counts["voxels"] = math.prod(source.shape)
        return source

    def open_beside(
        self, source: StoredVolume, path: Path | None, name: str
    ) -> StoredVolume | None:
        """Another volume on the same grid, if there is a path. `name` is its usual array's."""
        with self._scanning():
            return (
                source if path == source.path else open_beside(source, path, name) if path else None
            )

    @contextmanager
    def _scanning(self) -> Iterator[None]:
        with self.clock.timing("opening"), ExitStack() as stack:
            token = WHILE_SCANNING.set(partial(self.report, "reading the headers"))
            stack.callback(WHILE_SCANNING.reset, token)
            yield

    def budget(self) -> int:
        """Bytes for the work on the host."""
        return host_budget(self.options.memory, self.loaded_libraries)

    def report(self, activity: str, share: float = 0.0) -> None:
        """Tells the caller, who may raise to stop the job. The share never falls."""
        self._share = max(self._share, share)
        if self._progress:
            self._progress(activity, self._share)

    @contextmanager
    def doing(self, activity: str, until: float) -> Iterator[Report]:
        """Times an activity, and gives the report that takes the progress up to this share."""
        start = self._share
        with self.clock.timing(activity):
            yield lambda share: self.report(activity, start + share * (until - start))

    def refuse(self, names: Iterable[str], why: str) -> None:
        """Raises if any of these options was given."""
        if given := [name for name in names if self.given.get(name) is not None]:
            raise InputError(f"{option(given[0])} {why}")
