"""The commands and their flags."""

from .. import attributes
from .._api.surveys import read
from .._server import serving  # noqa: F401
from .._version import __version__
from .._workflow import demo, training  # noqa: F401  (they add their tasks)
from .._workflow.process import process
from .._workflow.task import TASKS, Task
from .flags import Parser, descriptions, listed, size

_DESCRIPTION = "Finds geological faults in 3D seismic volumes."
_FORMATS = """Volumes are read from .sgy, .zgy, .vds, .zarr, .mdio, .nc, .npy, .npz and .dat, and
written as .sgy, .zgy, .zarr, .npy or .dat. Any file may be a URL, such as s3://bucket/a.sgy."""
_COMMANDS = (
    "demo detect smooth attribute ants surfaces track polygons unfault train classify view serve"
)


def make_parser() -> Parser:
    parser = Parser(prog="gpufault", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"gpufault {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, text: str, **files: str) -> Parser:
        command = commands.add_parser(name, help=text, description=text)
        command.usage = " ".join(["%(prog)s", *map(str.upper, files), "[options]"])
        command.epilog = _FORMATS if "input" in files else None
        for file, what in files.items():
            command.add_argument(file, help=what, nargs="?" if name == "demo" else None)
        return command

    for name in _COMMANDS.split():
        texts = descriptions(doc := TASKS[name].work.__doc__ or "")
        files = {file: texts[file] for file in ("input", "output") if file in texts}
        _add_task(add(name, doc.splitlines()[0], **files), TASKS[name])
    commands.choices["serve"]._option_string_actions["--horizon"].nargs = "+"
    commands.choices["demo"].set_defaults(output="gpufault-demo")

    text = "Show a file's geometry, the header bytes chosen, its amplitudes, and what needs repair."
    info = add("info", text, input="a volume, or another output for its history.")
    score = add(
        "score",
        "Score faults against labels, or a filtered section against a horizon.",
        input="thin faults, or a section with --horizon.",
        labels="a volume that is positive on faults, and negative where they are not to count.",
    )
    score.add_argument("--threshold", type=float, metavar="X", help="default: the best one")
    text = "the labels are a .npy of a horizon's sample on each trace; score how it is followed"
    score.add_argument("--horizon", action="store_true", help=text)
    for command in (info, score):
        command.add_options(["format", "storage_options"], process.__doc__ or "")
        command.add_keywords("reading", read)
        command.add_argument("--json", action="store_true", help="print JSON")

    selftest = add("selftest", "Check every kernel and the main job against the NumPy reference.")
    selftest.add_options(["backend"], process.__doc__ or "")
    selftest.add_argument("--verbose", action="store_true", help="say why backends were skipped")

    benchmark = add("benchmark", "Time and check the main methods, on each backend that works.")
    text = "inlines, crosslines and samples of the survey; default: what suits each backend"
    benchmark.add_argument("--shape", type=listed(int), metavar="A,B,C", help=text)
    benchmark.add_argument("--memory", type=size, metavar="SIZE", help="to time a run by tiles")
    benchmark.add_argument("--scratch", metavar="FOLDER", help="default: the system's")
    return parser


def _add_task(command: Parser, task: Task) -> None:
    """A task's own docstring has the last word on an option."""
    doc = f"{process.__doc__}\n    {task.work.__doc__}"
    command.add_options(task.options.split(), doc, task.required)
    for title, method in task.methods.items():
        command.add_keywords(
            title.replace("_", " "),
            method,
            attributes.__doc__ if title in attributes.__all__ else "",
        )
    group = command.add_argument_group("messages")
    group.add_argument("--quiet", action="store_true", help="say nothing but warnings")
    group.add_argument(
        "--verbose",
        action="store_true",
        help="say which backend and header bytes are used, and where the time went",
    )
    group.add_argument("--json", action="store_true", help="print the result, after an error too")
