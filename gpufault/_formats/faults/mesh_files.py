"""Reads TSurf, OBJ, PLY and VTU files, whoever wrote them, as named meshes in world coordinates."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError
from ..paths import explained
from ..points.cells import WORD, decoded
from ..points.stated import Stated, of_unit, of_xy_unit
from ..remote.places import local
from .meshes import TSURF_NULL

_HEADER_BYTES = 2**22


class Mesh(NamedTuple):
    name: str
    points: np.ndarray
    """x, y and z of all the meshes of its file, perhaps."""
    cells: np.ndarray
    """Triangles, or the segments of a polyline."""
    throw: np.ndarray | None = None
    stated: Stated = Stated()


def read_meshes(path: Path, format: str) -> list[Mesh]:
    with explained("read", path):
        data = local(path).read_bytes()
    with _as_damaged(path, format):
        if format == "tsurf":
            meshes = list(_tsurfs(decoded(data)))
        else:
            meshes = _objs(decoded(data)) if format == "obj" else _by_meshio(path, format, data)
        for mesh in meshes:
            if mesh.cells.min(initial=0) < 0 or not np.isfinite(mesh.points[mesh.cells]).all():
                raise ValueError("a vertex is missing")
    return [mesh for mesh in meshes if len(mesh.cells)]


@contextmanager
def _as_damaged(path: Path, format: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # meshio raises many unrelated types
        cause = f"it has no vertex {error}" if isinstance(error, KeyError) else str(error)
        raise FileError(f"{path} is no whole {format} file: {cause[:100] or 'damaged'}") from None


def _tsurfs(text: str) -> Iterator[Mesh]:
    _, *objects = re.split(r"(?m)^[ \t]*GOCAD[ \t]+TSurf\b.*", text)
    if not objects:
        raise ValueError("it does not start with GOCAD TSurf")
    for body in objects:
        if not re.search(
            r"(?m)^[ \t]*END[ \t]*\n(?!G[OCAD TSur]*\Z)|^END\Z", body[max(body.rfind("TRGL"), 0) :]
        ) or not ("TRGL" in body or body.endswith("\n")):
            raise ValueError("it is cut short before its END")
        rows = [words for line in body.split("\n") if (words := line.split())]
        facts = {words[0]: words[1:] for words in rows}
        column, null = _throw_column(facts)
        places: dict[str, int] = {}
        values: list[list[str]] = []
        for words in rows:
            if words[0] in ("VRTX", "PVRTX"):
                places[words[1]] = len(values)
                has_throw = column is not None and words[0] == "PVRTX"
                values.append([*words[2:5], words[5 + (column or 0)] if has_throw else "nan"])
            elif words[0] in ("ATOM", "PATOM"):
                places[words[1]] = places[words[2]]
        table = np.array(values, float).reshape(-1, 4)
        cells = [[places[n] for n in words[1:4]] for words in rows if words[0] == "TRGL"]
        name = re.search(r"(?m)(?:^|\{)\s*\*?name\s*:([^\n}]*)", body)
        throw = None if column is None else np.where(table[:, 3] == null, np.nan, table[:, 3])
        triangles = np.array(cells, int).reshape(-1, 3)
        yield Mesh(name[1].strip() if name else "", table[:, :3], triangles, throw, _axes_of(facts))


def _axes_of(facts: dict[str, list[str]]) -> Stated:
    across, _, down, *_ = (
        *map("".join, WORD.findall(" ".join(facts.get("AXIS_UNIT", [])))),
        "",
        "",
        "",
    )
    sign = {"elevation": -1, "depth": 1}.get("".join(facts.get("ZPOSITIVE", [])).lower(), 0)
    return of_unit(down) | of_xy_unit(across) | Stated(sign=sign)


def _throw_column(facts: dict[str, list[str]]) -> tuple[int | None, float]:
    """Among a vertex's properties; and the value that stands for none."""
    if "throw" not in (names := facts.get("PROPERTIES", [])):
        return None, TSURF_NULL
    n = names.index("throw")
    sizes = facts.get("ESIZES", ["1"] * len(names))
    return sum(map(int, sizes[:n])), float(facts.get("NO_DATA_VALUES", [TSURF_NULL] * (n + 1))[n])


def _remarks(text: str) -> tuple[list[str], np.ndarray]:
    """The names and the origin that `meshes.py` notes."""
    names, origin = [], np.zeros(3)
    for remark in re.findall(r"(?m)^(?:# |comment )?gpufault (\{.*\})\s*$", text):
        with suppress(ValueError):
            facts = json.loads(remark)
            names += [str(facts["name"])] if "name" in facts else []
            origin[:2] = facts.get("origin", origin[:2])
    return names, origin


def _fan(corners: list[int]) -> list[list[int]]:
    return [[corners[0], *corners[n : n + 2]] for n in range(1, len(corners) - 1)]


def _objs(text: str) -> list[Mesh]:
    points: list[list[str]] = []
    groups: dict[str, list[list[int]]] = {}
    group = ""
    for kind, *words in filter(None, map(str.split, text.split("\n"))):
        if kind == "v":
            points.append(words[:3])
        elif kind in ("g", "o"):
            group = " ".join(words)
        elif kind == "f":
            numbers = [int(word.split("/")[0]) for word in words]
            corners = [n - 1 if n >= 0 else len(points) + n for n in numbers]
            groups.setdefault(group, []).extend(_fan(corners))
    if not points and re.search(r"(?m)^[^#\s]", text):
        raise ValueError("it has no vertices")
    names, origin = _remarks(text)
    _check_obj(text, len(points), groups, len(names))
    world = np.array(points, float).reshape(-1, 3) + origin
    names = names if len(names) == len(groups) else list(groups)
    return [Mesh(name, world, np.array(cells)) for name, cells in zip(names, groups.values())]


def _check_obj(text: str, vertices: int, groups: dict[str, list[list[int]]], names: int) -> None:
    """The format has no counts. Ours name each group, use each vertex, and count their faces."""
    faces = [face for own in groups.values() for face in own]
    is_cut = bool(text) and not faces and (vertices > 0 or not text.endswith("\n"))
    if text.startswith("# gpufault {") and not re.search(r"(?m)^(?:vn|vt|o|s) ", text):
        counted = re.search(r'(?m)^# gpufault \{.*"faces": ?(\d+)', text)
        is_cut |= not text.endswith("\n") or '"origin"' not in text or names > len(groups)
        is_cut |= int(counted[1]) > len(faces) if counted else len(np.unique(faces)) < vertices
    if is_cut:
        raise ValueError("it is cut short")


def _check_ply(data: bytes) -> dict[bytes, int]:
    """The counts of its elements. meshio would wait for ever for the end of its header."""
    if not (end := re.search(rb"(?m)^end_header\r?\n", data)):
        raise ValueError("it is cut short in its header")
    head = data[: end.start()]
    counts = {name: int(n) for name, n in re.findall(rb"(?m)^element (\w+) (\d+)", head)}
    if b"format ascii" in head and data.count(b"\n", end.end()) < sum(counts.values()):
        raise ValueError("it is cut short")
    return counts


def _by_meshio(path: Path, format: str, data: bytes) -> list[Mesh]:
    import meshio
    from scipy import sparse

    counts = _check_ply(data) if format == "ply" else {}
    if counts.get(b"vertex") == 0 or re.search(rb'NumberOfPoints="0"', data[:_HEADER_BYTES]):
        return []
    mesh = getattr(meshio, format).read(local(path))
    if sum(map(len, mesh.cells)) < counts.get(b"face", 0):
        raise ValueError("it is cut short")
    noted = mesh.field_data.get("gpufault") if format == "vtu" else None
    text = data[:_HEADER_BYTES] if noted is None else np.asarray(noted, np.uint8).tobytes()
    names, origin = _remarks(text.decode("latin-1"))
    flat = [block.data for block in mesh.cells if block.type in ("triangle", "quad", "polygon")]
    fans = [block[:, _fan([*range(block.shape[1])])].reshape(-1, 3) for block in flat]
    if not (fans := fans or [block.data for block in mesh.cells if block.type == "line"]):
        raise ValueError("it has no triangles")
    cells, count = np.concatenate(fans).astype(int), len(mesh.points)
    if (faults := mesh.point_data.get("fault")) is None:
        links = np.ones(cells.size), (cells.ravel(), np.roll(cells, 1, 1).ravel())
        faults = sparse.csgraph.connected_components(sparse.coo_array(links, (count, count)))[1] + 1
    owners, world = np.ravel(faults)[cells[:, 0]].astype(int), mesh.points + origin
    order = np.argsort(owners, kind="stable")
    numbers, firsts = np.unique(owners[order], return_index=True)
    return [
        Mesh(names[n - 1] if 0 < n <= len(names) else "", world, own, mesh.point_data.get("throw"))
        for n, own in zip(numbers, np.split(cells[order], firsts[1:]))
    ]
