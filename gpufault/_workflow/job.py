"""One call of `process` or of a command: its options, its files, its progress and its result."""

import inspect
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any

from .._api.lazy import LazyArray
from .._api.survey import Survey
from .._api.surveys import read
from .._core.boxes import is_computed
from .._core.clock import Clock
from .._core.errors import WARNED, InputError, option, spelled
from .._core.host import use_threads
from .._core.types import Report
from .._formats.history import History, options_of, plain_option
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import PathLike, Source, as_path, explained
from .._formats.remote.places import Elsewhere, Url
from .._formats.run_files import RunFiles
from .._formats.segy.guess import Guess
from .._formats.segy.layout import WHILE_SCANNING
from .._formats.volumes import is_volume, open_beside, open_volume
from .._runs.memory import formats_with_libraries, host_budget
from .._runs.progress import Progress
from .._version import __version__
from .options import Options, keywords_of
from .result import Result

_REAL = (
    "inlines",
    "crosslines",
    "samples",
    "null",
    "sample_interval",
    "first_sample",
    "velocity",
    "min_throw",
    "min_median_throw",
)


class Job:
    def __init__(
        self,
        input: Source | Survey | None,
        outputs: Sequence[PathLike],
        given: Mapping[str, Any],
        progress: Progress | None,
        result: Result,
    ) -> None:
        """The job fills in the `result` as it goes, so that a failure leaves a true one."""
        self.given, self.result, self.clock, self.stack = given, result, Clock(), ExitStack()
        self._opened: dict[int, StoredVolume] = {}
        self._scratch = None if given.get("scratch") is None else as_path(given["scratch"])
        if isinstance(self._scratch, Elsewhere):
            raise InputError(f"{option('scratch')} must be a folder on this machine")
        self.options = Options.among(given, self._path_of)
        self._input = None if input is None else self._path_of(input)
        self.outputs = list(map(self._path_of, outputs))
        self.files = RunFiles([])
        self.settings: dict[str, object] = {}
        """What the result depends on, for its header, and for a resumed run to compare."""
        self.method: Callable[..., object] | None = None
        self.shipped_model: str | None = None
        self.is_for_sections = False
        """Whether its model was trained on sections, and so takes a single line as one."""
        self.loaded_libraries: list[str] = []
        self.warnings: list[str] = []
        """With their options unspelled."""
        self.held_bytes = 0
        """What the caller holds meanwhile, and counts as part of `memory`."""
        self.announce: Callable[[Mapping[str, object]], None] = lambda address: None
        """Is told where a server listens."""
        self._progress, self._share = progress, 0.0

    @property
    def input(self) -> Path:
        assert self._input
        return self._input

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with self.stack:
                self.stack.callback(WARNED.reset, WARNED.set(self.warnings))
                if self.options.threads is not None:
                    self.stack.enter_context(use_threads(self.options.threads))
                yield
                self.report("done", 1.0)
        finally:
            self.result.outputs += self.files.written
            self.result.warnings += map(spelled, self.warnings)
            self.result.seconds = {"total": self.clock.total, **self.clock.seconds}

    def claim(self, outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
        """Checks and locks all the job's files: these, and those that its options name."""
        options, own = self.options, [self._input] if self._input else []
        inputs = [*own, *options.inputs, *inputs]
        if self.result.command == "serve":  # which goes on from its review, and writes it
            inputs = [path for path in inputs if path is not options.review]
        self.files = RunFiles([*outputs, *options.outputs], inputs, bool(options.overwrite))
        for path in inputs:
            if isinstance(path, Elsewhere) and id(path) not in self._opened:
                self.stack.callback(path.release)
        self.files.while_uploading = partial(self.report, "uploading")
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
            if value is not None:
                self.settings[name] = plain_option(value, "float" in kinds.get(name, ""))
        self.method = self.method or next(iter(functions), None)

    def history(self, *more: Callable[..., object], **named: object) -> History:
        """Of its volumes; or of its other outputs, with the `more` methods and options they had."""
        options = options_of(self.method, self.settings) if self.method else dict(self.settings)
        for function in more:
            options |= options_of(function, self.keywords(function)) | options
        others = self.keywords(read) | named
        options |= {n: plain_option(x, n in _REAL) for n, x in others.items() if x is not None}
        options.pop("model", None)
        model = str(self.settings.get("model", "")) or self.shipped_model
        return History(__version__, self.input.name, self.result.command, options, model)

    def open(self, path: Path, may_guess: bool = False, at_a_glance: bool = False) -> StoredVolume:
        """A caller that `may_guess` reads all of its part, and is ready for `WrongGuess`.

        One that opens it `at_a_glance` reads it as a lazy survey.
        """
        format = self.options.formats[0] if path is self._input or not is_volume(path) else None
        options, guess = ReadOptions(**self.keywords(read), format=format), Guess.NEVER
        if may_guess and options.inlines is None and options.crosslines is None:
            guess = Guess.IF_LARGE
        elif at_a_glance or (may_guess and isinstance(path, Url)):
            guess = Guess.AT_A_GLANCE
        with self._scanning():
            source = self._already_open(path, may_guess) or open_volume(path, options, guess)
        self.result.counts["voxels"] = math.prod(source.shape)
        return source

    def open_beside(
        self, source: StoredVolume, path: Path | None, name: str
    ) -> StoredVolume | None:
        """Another volume on the same grid, if there is a path. `name` is its usual array's."""
        if path is None or path == source.path:
            return source if path else None
        with self._scanning():
            other = self._already_open(path, may_guess=False)
            return open_beside(source, other or path, name, self.options.formats[0])

    def _path_of(self, given: Source | Survey) -> Path:
        if not isinstance(given, Survey):
            return as_path(given, self.given.get("storage_options"), self._scratch)
        if isinstance(given.data, LazyArray) and is_computed(given.data._volume):
            raise InputError(
                "a job cannot read a result that is still to be computed; write it first"
            )
        self._opened[id(given._source.path)] = given._source
        return given._source.path

    def _already_open(self, path: Path, may_guess: bool) -> StoredVolume | None:
        if source := self._opened.get(id(path)):
            self.refuse(self.keywords(read), "is for a file; give it when you open the survey")
            if not may_guess:
                source.scan()
        return copy(source)

    @contextmanager
    def _scanning(self) -> Iterator[None]:
        with self.clock.timing("opening"), ExitStack() as stack:
            token = WHILE_SCANNING.set(partial(self.report, "reading the headers"))
            stack.callback(WHILE_SCANNING.reset, token)
            yield

    @contextmanager
    def scratch_folder(self) -> Iterator[Path]:
        with explained("write in", self._scratch or Path(tempfile.gettempdir())):
            folder = tempfile.TemporaryDirectory(prefix="gpufault-", dir=self._scratch)
        with folder as name:
            yield as_path(name)

    def budget(self) -> int:
        """Bytes for the work on the host."""
        return host_budget(self.options.memory, self.loaded_libraries) - self.held_bytes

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
