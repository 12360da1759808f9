"""Points as Petrel, EarthVision, OpenWorks, Kingdom and IESX lay them out."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._core.errors import FileError
from .cells import KINGDOM_ROW, WORD, decoded, ends_mid_number, is_number, value_of
from .naming import Label, is_for_names
from .nulls import without_nulls
from .recognising import GRIDS, MESHES, format_of
from .stated import Stated, of_header, of_unit, of_xy_unit
from .table import MOST_PLAIN_BYTES, Table, numbers_in, read_table, whole_file

_IESX_FIELDS = (slice(0, 16), slice(16, 32), slice(38, 47), slice(32, 35))  # x, y, z, segment
_IESX_TRACE = re.compile(r"\s*(\S+).*\sI\s*(\d+)\b")
_OPENWORKS_TITLES = {3: ["x", "y", "z"], 5: ["inline", "crossline", "x", "y", "z"]}


class _Damaged(Exception):
    """Its message says how."""


def read_points(path: Path, what: str, is_horizon: bool = False) -> Table:
    """By its own format's reader, or else as a plain table. `what` its points are, for messages."""
    format = format_of(path)
    if format in GRIDS or format in MESHES:
        kind = "grid, which holds a horizon" if format in GRIDS else "mesh"
        raise FileError(f"{path} is a {format} {kind}, and no fault sticks")
    if format is None:
        return read_table(path, what, MOST_PLAIN_BYTES if is_horizon else 0)
    try:
        table = _READERS[format](decoded(whole_file(path, what)), path)
    except _Damaged as error:
        raise FileError(f"{path} is no whole {format} file: {error}") from None
    if not len(table.numbers):
        raise FileError(f"{path} holds no {what}")
    if table.stated.holds not in ("", wanted := "a horizon" if is_horizon else "faults"):
        raise FileError(f"{path} holds {table.stated.holds}, as {format} writes that, not {wanted}")
    return replace(table, numbers=without_nulls(table.numbers, table.stated.null))


def _under_titles(text: str, start: int, titles: list[str], path: Path, stated: Stated) -> Table:
    """The rows from this place in the text on, each with a cell for each title."""
    first, body = text.count("\n", 0, start) + 1, text[start:]
    ends = [line.split()[-1] for line in body[-4000:].split("\n")[1:] if line.strip()]
    if ends_mid_number(ends, body):
        raise _Damaged("it is cut short in its last number")
    numbers = None if any(map(is_for_names, titles)) else numbers_in(body)
    if numbers is not None and numbers.shape[1] == len(titles):
        return Table.of(path, numbers, titles, stated, first)
    lines, rows = [], []
    for number, line in _rows_of(body, first):
        if len(cells := ["".join(pair) for pair in WORD.findall(line)]) != len(titles):
            raise _Damaged(f"line {number} has {len(cells)} of its {len(titles)} columns")
        lines.append(number)
        rows.append(cells)
    columns = [Label(title, list(cells)) for title, cells in zip(titles, zip(*rows))]
    are_words = [is_for_names(c.title) or not any(map(is_number, c.values)) for c in columns]
    own = [column for column, is_word in zip(columns, are_words) if not is_word]
    numbers = np.transpose([[value_of(cell) for cell in column.values] for column in own])
    labels = [column for column, is_word in zip(columns, are_words) if is_word]
    table = Table.of(path, numbers, [column.title for column in own], stated)
    return replace(table, labels=labels, lines=np.array(lines))


def _rows_of(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """With their line numbers; no empty ones or remarks."""
    lines = enumerate(text.split("\n"), first)
    return ((number, line) for number, line in lines if line.strip()[:1] not in ("", "#", "!"))


def _petrel(text: str, path: Path) -> Table:
    """Its z is an elevation, though other writers of the format leave out the sign."""
    if not (block := re.search(r"(?ms)^BEGIN HEADER[^\n]*\n(.*?)^END HEADER[^\n]*\n", text)):
        raise _Damaged("it is cut short in its header")
    titles = [line.rpartition(",")[2].strip() for line in block[1].split("\n") if line.strip()]
    table = _under_titles(text, block.end(), titles, path, of_header(text[: block.start()]))
    z = without_nulls(table.numbers[:, 2:3].copy()) if len(table.numbers) else np.empty(0)
    return replace(table, stated=table.stated | Stated(sign=-int((z < 0).sum() > (z > 0).sum())))


def _earthvision(text: str, path: Path) -> Table:
    end = first.start() if (first := re.search(r"(?m)^[ \t]*[^#\s]", text)) else len(text)
    fields = dict(re.findall(r"(?m)^#\s*Field:\s*(\d+)\s+(\S+)", text[:end]))
    titles = [fields.get(str(n + 1), "") for n in range(len(fields))]
    return _under_titles(text, end, titles, path, of_header(text[:end]))


def _openworks(text: str, path: Path) -> Table:
    """A block for each horizon: its header, its rows, and EOB."""
    *blocks, rest = re.split(r"(?m)^[ \t]*EOB\b[^\n]*", text)
    # An export of x, y and z alone has no EOB.
    blocks += [rest] if rest.strip() else []
    tables, line = list[Table](), 0
    for block in blocks:
        head = [*re.finditer(r"(?m)^[@#][^\n]*\n?", block[: 2**16])]
        start = head[-1].end() if head else 0
        width = len(block[start : start + 4000].lstrip().partition("\n")[0].split())
        if block is rest and (width != 3 or tables):
            raise _Damaged("it is cut short before its last line, EOB")
        titles = _OPENWORKS_TITLES.get(width) or _OPENWORKS_TITLES[5] + [""] * (width - 5)
        stated = of_header(block[:start]) | Stated(holds="a horizon")
        table = _under_titles(block, start, titles, path, stated)
        name = re.search(r"(?im)^#Horizon_name_*->([^\n]*)", block[:start])
        tables.append(
            replace(table, lines=table.lines + line).named(name[1].strip() if name else "")
        )
        line += block.count("\n")
    return _joined(tables)


def _iesx(text: str, path: Path) -> Table:
    """A block for each horizon or fault: PROFILE, its records, and EOD."""
    starts = [found.start() for found in re.finditer(r"(?m)^(?:EOD)?PROFILE ", text)]
    tables, line = list[Table](), 1
    for start, end in pairwise([*starts, len(text)]):
        profile, _, body = text[start:end].removeprefix("EOD").partition("\n")
        is_closed = body.rstrip().endswith("EOD") or text.startswith("EOD", end)
        if not (is_closed or ("\nEOD " in body and body.endswith("\n"))):  # as OpendTect's may end
            raise _Damaged("it is cut short before its last line, EOD")
        name, _, rest = profile[8:].rpartition("TYPE")
        *_, across, down = "", "", *rest.split()
        holds = "faults" if "fault" in rest.lower() else "a horizon" if "d_ci7m" in rest else ""
        stated = of_unit(down) | of_xy_unit(across) | Stated(holds=holds)
        rows = np.fromiter(_iesx_records(body, line + 1), (float, 7))
        rows[:, 3] += 1000 * len(tables)  # a segment has three digits, and starts anew in a block
        width = 4 if np.isnan(rows[:, 4]).any() else 6
        titles = ["x", "y", "z", "segment", "crossline", "inline"][:width]
        table = replace(
            Table.of(path, rows[:, :width], titles, stated), lines=rows[:, 6].astype(int)
        )
        tables.append(table.named(name.strip()))
        line += text.count("\n", start, end)
    return _joined(tables)


def _iesx_records(body: str, first: int) -> Iterator[tuple[float, ...]]:
    """x, y, z, segment, crossline, inline, and the line in the file."""
    for number, line in _rows_of(body, first):
        # OpendTect starts each record with EOD, and repeats z on an indented line.
        record = line.removeprefix("EOD")
        if len(cells := record.split()) < 2 or cells[0] == "SNAPPING" or record[0] == "\t":
            continue
        try:
            place = [float(record[field]) for field in _IESX_FIELDS]
        except ValueError:
            if len(cells) < 5 or not all(map(is_number, cells[:5])):
                raise _Damaged(f"line {number} is no record: {line[:60]!r}") from None
            place = [value_of(cells[n]) for n in (0, 1, 4, 2)]  # its spaces have been changed
            record = ""
        trace = _IESX_TRACE.match(record[47:])
        yield *place, *(map(value_of, trace.groups()) if trace else [np.nan] * 2), number


def _kingdom(text: str, path: Path) -> Table:
    """The name of the line, the trace, x, y, z, the fault, the stick, and the line again."""
    lines, rows, pattern = [], [], re.compile(KINGDOM_ROW)
    for number, line in _rows_of(text):
        if not (row := pattern.fullmatch(line.strip())):
            raise _Damaged(f"line {number} is cut short, or is no point of a stick: {line[:60]!r}")
        lines.append(number)
        rows.append(row)
    numbers = np.array([[float(row[key]) for key in ("x", "y", "z", "stick")] for row in rows])
    table = Table.of(
        path, numbers, ["x", "y", "z", "stick"], Stated(holds="faults") | of_header(text[: 2**12])
    )
    names = Label("name", [row["name"].strip('"') for row in rows])
    is_on_another = [False, *(a["line"] != b["line"] for a, b in pairwise(rows))]
    table.numbers[:, 3] += 1e6 * np.cumsum(is_on_another)
    return replace(table, labels=[names], lines=np.array(lines))


def _joined(tables: list[Table]) -> Table:
    """Blocks in other units than the first one's are converted to those."""
    first, *others = [table for table in tables if len(table.numbers)] or tables
    if not others:
        return first
    titles = [
        title for title in first.titles or () if all(title in (t.titles or ()) for t in others)
    ]
    parts = []
    for table in (first, *others):
        ours, theirs = first.stated, table.stated
        if theirs.domain and theirs.domain != ours.domain:
            raise _Damaged("some of its blocks are in time, and some in depth; export them apart")
        own = without_nulls(table.numbers, theirs.null)[
            :, [*map((table.titles or []).index, titles)]
        ]
        own[:, titles.index("z")] *= theirs.size / ours.size if ours.size and theirs.size else 1
        parts.append(own)
    names = [name for table in (first, *others) for name in table.labels[0].values]
    lines = np.concatenate([table.lines for table in (first, *others)])
    table = Table.of(first.path, np.concatenate(parts), titles, first.stated)
    return replace(table, labels=[Label("name", names)], lines=lines)


_READERS = {
    "Petrel": _petrel,
    "EarthVision": _earthvision,
    "OpenWorks": _openworks,
    "IESX": _iesx,
    "Kingdom": _kingdom,
}
