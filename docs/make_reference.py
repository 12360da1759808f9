"""Writes reference.md from the docstrings: python docs/make_reference.py."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import gpufault

PAGE = Path(__file__).with_name("reference.md")
GROUPS = {
    "Detection": "detect fault_orientation smooth track_ants AntParameters thin",
    "Surfaces": "extract_surfaces track_fault Surface measure_throw merge_surfaces unfault",
    "Horizons": "read_horizon fault_polygons FaultPolygon write_polygons",
    "Learning from picks": "FaultRefiner FaultClassifier",
    "Surveys": "read open Survey LazyArray write",
    "Other files and jobs": "read_surfaces write_surfaces process Result use_threads",
    "For other solvers": "diffusion_matrix geological_mesh GeologicalMesh",
}
_OPENING = """# Python reference

This page is made from the docstrings by `python docs/make_reference.py`, and `help()` shows the
same text. All that it lists keeps working in later releases, and names that start with `_` may not.
`gpufault.__version__` says which release is installed.
"""


def call_of(name: str, function: Callable[..., object]) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def entries(text: str) -> str:
    """Lines such as "name : what it is" become a list."""
    return re.sub(r"(?m)^([\w*][\w, *]*) : ", r"- `\1`: ", re.sub(r"\n {4}", " ", text))


def prose(item: object) -> Iterator[str]:
    opening, *parts = re.split(r"\n*^(\w+)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.M)
    yield opening.strip()
    for title, body in zip(parts[::2], parts[1::2]):
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
        else:
            yield from (f"{title}:", entries(body.strip()))


def entry(name: str, item: Callable[..., object]) -> Iterator[str]:
    yield f"### {name}"
    if not dataclasses.is_dataclass(item) or "Parameters\n---" in (inspect.getdoc(item) or ""):
        yield call_of(name, item)
    yield from prose(item)
    for member in vars(item) if inspect.isclass(item) else ():
        if member[0] != "_" and callable(method := getattr(item, member)):
            yield call_of(f"{name}.{member}", method)
            yield from prose(method)


def table(header: str, rows: dict[str, object]) -> str:
    cells = (" ".join(next(prose(item)).split()).replace("|", "\\|") for item in rows.values())
    return "\n".join([header, "|---|---|", *(f"| {a} | {b} |" for a, b in zip(rows, cells))])


def members(module: ModuleType) -> dict[str, Callable[..., object]]:
    return {name: getattr(module, name) for name in module.__all__}


def blocks() -> Iterator[str]:
    yield from (_OPENING.strip(), "## Rules for all functions")
    yield (inspect.getdoc(gpufault) or "").partition("\n\n")[2]
    for title, names in GROUPS.items():
        yield f"## {title}"
        for name in names.split():
            yield from entry(name, getattr(gpufault, name))
    yield from ("## gpufault.attributes", entries(inspect.getdoc(gpufault.attributes) or ""))
    calls = {call_of(*one): one[1] for one in members(gpufault.attributes).items()}
    calls = {re.sub(r"(, \*)?, backend=.*None", "", call): item for call, item in calls.items()}
    yield table("| Attribute | What it is |", calls)
    for module in (gpufault.measures, gpufault.synthetic):
        yield from (f"## {module.__name__}", *prose(module))
        for name, item in members(module).items():
            yield from entry(name, item)
    errors = {
        f"`{name}`": item
        for name, item in members(gpufault).items()
        if inspect.isclass(item) and issubclass(item, Exception)
    }
    yield from ("## Errors and warnings", table("| Class | Meaning |", errors))


def page() -> str:
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
