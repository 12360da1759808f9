"""A kind of work, the options that it takes, and the list of them all."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from .._api.surfaces import write_surfaces
from .._core.checks import check_choice
from .._core.errors import InputError, option
from .._formats.run_files import RunFiles
from .._formats.volumes import FORMATS
from .._runs.checkpoint import Checkpoint
from .job import Job
from .options import keywords_of

FILES = "overwrite format storage_options"
MACHINE = f"backend threads seed memory {FILES}"
TILES = f"{MACHINE} devices scratch resume discard scheduler"
VOLUME = f"bits preview slices {TILES}"
THROW = "horizons horizon_names min_throw min_median_throw"


@dataclass(frozen=True)
class Task:
    work: Callable[[Job], None]
    """Its docstring describes the command, and its input and output."""
    options: str
    """Those of the workflow that it takes."""
    methods: Mapping[str, Callable[..., object]]
    """It takes their keywords too. Each has a title, for the command's help."""
    required: tuple[str, ...] = ()

    def run(self, job: Job) -> None:
        keywords = [name for method in self.methods.values() for name in keywords_of(method)]
        refuse_others(job.result.command, job.given, [*self.options.split(), *keywords])
        if (name := job.options.formats[1]) and write_surfaces not in self.methods.values():
            check_choice("format", name, dict.fromkeys(FORMATS.values()))
        with job.running():
            if job.options.discard:
                return _discard(job)
            if absent := [name for name in self.required if job.given.get(name) is None]:
                raise InputError(f"{job.result.command} needs {option(absent[0])}")
            self.work(job)


TASKS: dict[str, Task] = {}
"""By the name of the command."""


def task(
    options: str, required: tuple[str, ...] = (), **methods: Callable[..., object]
) -> Callable[[Callable[[Job], None]], None]:
    def register(work: Callable[[Job], None]) -> None:
        TASKS[work.__name__.strip("_")] = Task(work, options, methods, required)

    return register


def refuse_others(what: str, given: Iterable[str], known: Collection[str]) -> None:
    if others := sorted(set(given) - set(known)):
        allowed = ", ".join(map(option, known)) if len(known) < 20 else "those in its help"
        raise InputError(f"{what} has no {option(others[0])}; it takes {allowed or 'none'}")


def _discard(job: Job) -> None:
    job.stack.enter_context(RunFiles(job.outputs).held())
    checkpoint = Checkpoint(job.outputs[0], job.options.scratch, resume=True)
    job.result.counts["discarded_runs"] = int(checkpoint.exists)
    job.result.notes.append(
        "discarded the stopped run" if checkpoint.exists else "no run to discard"
    )
    checkpoint.discard(job.outputs)
