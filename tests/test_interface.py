"""What programs may rely on, and the layers behind it.

data/interface.txt is a promise: lines may be added to it, and none may change or go.
"""

import ast
import dataclasses
import inspect
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import gpufault
from gpufault._cli.main import make_parser
from gpufault._core import sources

PACKAGE = Path(gpufault.__file__).parent
PINNED = Path(__file__).parent / "data" / "interface.txt"
SUBJECTS = [
    *("_conditioning", "_layers", "_diffusion", "_ridges", "_ants"),
    *("_classifier", "_attributes", "_detection", "_surfaces", "_throw", "_unfaulting"),
]
LAYERS = [
    {"_version", "_core"},
    {"_backends"},
    *({subject} for subject in SUBJECTS),
    {"_formats", "_synthetic"},
    {"_runs"},
    {"_training", "synthetic"},
    {"_api", "attributes", "measures"},
    {"_page"},
    {"_workflow"},
    {"_selftest", "_server"},
    {"_cli", "__main__", "__init__"},
]


def describe(name, item):
    yield name
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from describe(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item) and issubclass(item, Exception):
        yield from (f"{name} is {base.__name__}" for base in item.__bases__)
    elif inspect.isclass(item):
        if dataclasses.is_dataclass(item):
            for field in dataclasses.fields(item):
                default = "" if field.default is dataclasses.MISSING else f" = {field.default!r}"
                yield from [f"{name}.{field.name}{default}"] * (field.name[0] != "_")
        else:
            yield from parameters(name, item)
        for member in vars(item):
            if member[0] != "_" and callable(getattr(item, member)):
                yield from describe(f"{name}.{member}", getattr(item, member))
    elif callable(item):
        yield from parameters(name, item)


def parameters(name, function):
    assert function.__doc__, name
    for number, p in enumerate(inspect.signature(function).parameters.values()):
        place = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, f"{number}:")
        yield f"{name}({place} {p.name}{'' if p.default is p.empty else f' = {p.default!r}'})"


def interface():
    yield from describe("gpufault", gpufault)
    yield from describe("gpufault.open", gpufault.open)
    commands = make_parser()._subparsers._group_actions[0].choices
    for command, parser in commands.items():
        positionals = [action.dest for action in parser._actions if not action.option_strings]
        yield " ".join(["gpufault", command, *map(str.upper, positionals)])
        for action in parser._actions:
            assert action.help, (command, action.dest)
            yield from (f"gpufault {command} {flag}" for flag in action.option_strings)
        assert parser.format_help()


def test_the_interface_is_as_pinned():
    assert set(interface()) == set(PINNED.read_text().splitlines())


def test_nothing_else_is_public_and_types_are_shipped():
    assert {name for name in vars(gpufault) if name[0] != "_"} - set(gpufault.__all__) == {"open"}
    assert {p.stem for p in PACKAGE.glob("[a-z]*.py")} <= set(gpufault.__all__)
    assert (PACKAGE / "py.typed").exists()


def imports():
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
    }
    graph = {module: set() for module in files}
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name(
                    "." * node.level + (node.module or ""), module.rpartition(".")[0]
                )
                for alias in node.names:
                    options = (
                        f"{base}.{alias.name}",
                        f"{base}.{alias.name}.__init__",
                        base,
                        f"{base}.__init__",
                    )
                    graph[module].add(next(option for option in options if option in files))
    return graph


def test_layers_import_downwards_and_never_in_a_circle():
    def layer(module):
        return next(n for n, names in enumerate(LAYERS) if module.split(".")[1] in names)

    graph = imports()
    assert [(a, b) for a, used in graph.items() for b in used if layer(b) > layer(a)] == []
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_no_method_asks_which_backend_it_has():
    for file in (file for subject in SUBJECTS for file in (PACKAGE / subject).glob("*.py")):
        text = file.read_text()
        assert not any(
            word in text for word in ("backend.name", "isinstance(backend", "cupy", "CpuBackend")
        ), file


@pytest.mark.parametrize("subject", ["_core", *SUBJECTS])
def test_a_subject_has_three_folders_and_says_what_it_is(subject):
    assert ast.get_docstring(ast.parse((PACKAGE / subject / "__init__.py").read_text()))
    assert list((sources.DIRECTORY / subject[1:]).iterdir())
    assert list((Path(__file__).parent / subject[1:]).glob("test_*.py"))
