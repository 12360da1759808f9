"""Horizons as IRAP, ZMAP+ and CPS-3 grids."""

import math
import re
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError
from .cells import decoded, ends_mid_number
from .nulls import without_nulls
from .stated import Stated, of_header
from .table import whole_file

_IRAP_WORDS = 19
_IRAP_RECORDS = struct.Struct(">4x2i6f8xi3f8x28x4x")


class Grid(NamedTuple):
    z: np.ndarray
    """NaN at its nulls."""
    transform: np.ndarray
    """x, y = [i, j, 1] @ transform, for the indices of `z`."""
    stated: Stated = Stated()


def read_grid(path: Path, format: str) -> Grid:
    data = whole_file(path, "a grid")
    try:
        if format == "binary IRAP":
            grid = _binary_irap(data)
        else:
            grid = {"IRAP": _irap, "ZMAP+": _zmap, "CPS-3": _cps}[format](decoded(data))
        if not (np.isfinite(grid.transform).all() and np.linalg.det(grid.transform[:2])):
            raise ValueError("its nodes have no spacing")
    except (ValueError, OverflowError, struct.error) as error:
        cause = str(error) if type(error) is ValueError else "its header is cut short or damaged"
        raise FileError(f"{path} is no whole {format} grid: {cause[:120]}") from None
    return grid._replace(z=without_nulls(grid.z.astype(float), grid.stated.null))


def _values(text: str) -> np.ndarray:
    """As one stream. In fixed columns, a minus sign may touch the number before it."""
    if ends_mid_number(text[-4000:].split(), text):
        raise ValueError("it is cut short in its last value")
    text = re.sub(r"(?<=[\d.])-", " -", text) if "-" in text else text
    with warnings.catch_warnings(action="error"):
        try:
            return np.fromstring(text.replace(",", " ").replace("D", "E").strip(), sep=" ")
        except (ValueError, DeprecationWarning):
            raise ValueError("something among its values is no number") from None


def _shaped(values: np.ndarray, slow: float, fast: float) -> np.ndarray:
    if min(slow, fast) < 2 or len(values) != slow * fast:
        is_short = len(values) < slow * fast
        raise ValueError(
            f"its header counts {slow * fast:,.0f} values, and it has {len(values):,}"
            + ("; it is cut short" if is_short else "")
        )
    return values.reshape(int(slow), int(fast))


def _irap(text: str) -> Grid:
    if len(values := _values(text)) < _IRAP_WORDS:
        raise ValueError("it is cut short in its header")
    _, rows, dx, dy, x, _, y, _, columns, *turn = values[:12].tolist()
    return _turned(_shaped(values[_IRAP_WORDS:], rows, columns), (x, y), (dx, dy), *turn)


def _binary_irap(data: bytes) -> Grid:
    """Each of Fortran's records has its length before and after it."""
    _, rows, x, _, y, _, dx, dy, columns, *turn = _IRAP_RECORDS.unpack_from(data)
    records, at = [], _IRAP_RECORDS.size
    while at + 8 <= len(data) and (size := int.from_bytes(data[at : at + 4])):
        records.append(data[at + 4 : at + 4 + size])
        at += size + 8
    values = np.frombuffer(joined := b"".join(records), ">f4", len(joined) // 4)
    return _turned(_shaped(values, rows, columns), (x, y), (dx, dy), *turn)


def _turned(
    z: np.ndarray, origin: tuple[float, float], steps: tuple[float, float], *turn: float
) -> Grid:
    """`turn` is degrees anticlockwise, and the point about which; 0, 0 stands for the origin."""
    cos, sin = math.cos(math.radians(turn[0])), math.sin(math.radians(turn[0]))
    axes, pivot = (
        np.array([[cos, sin], [-sin, cos]]),
        np.array(turn[1:] if any(turn[1:]) else origin),
    )
    return Grid(z.T, np.vstack([np.diag(steps) @ axes, pivot + (origin - pivot) @ axes]))


def _zmap(text: str) -> Grid:
    parts = re.split(
        r"(?m)^@[^\n]*\n",
        re.sub(r"(?m)^[ \t]*[!+][^\n\d]*(?:\n|$)|^![^\n]*\n", "", text),
        maxsplit=2,
    )
    fields = [field.strip() for field in re.split(r",[ \t]*\n?|\n", "".join(parts[1:2]))]
    if len(parts) < 3 or len(fields) < 11:
        raise ValueError("it is cut short in its header")
    stated = of_header("\n".join(re.findall(r"(?m)^![^\n]*", text[: 2**16])))
    null = fields[1] or fields[2]
    rows, columns, *limits = map(float, fields[5:11])
    z = _shaped(_values(parts[2]), columns, rows)
    return _upright(z, limits, replace(stated, null=float(null) if null else None))


def _cps(text: str) -> Grid:
    head = list(re.finditer(r"(?m)^[ \t]*(FS[A-Z]{4}|->|[!#])([^\n]*)\n", text[: 2**16]))
    facts = {line[1]: line[2].split() for line in head}
    if not all(facts.get(key) for key in ("FSASCI", "FSLIMI", "FSNROW")):
        raise ValueError("it is cut short in its header")
    rows, columns = map(float, facts["FSNROW"][:2])
    z = _shaped(_values(text[head[-1].end() :]), columns, rows)
    stated = replace(of_header(text[: head[-1].end()]), null=float(facts["FSASCI"][-1]))
    return _upright(z, [*map(float, facts["FSLIMI"][:4])], stated)


def _upright(z: np.ndarray, limits: list[float], stated: Stated) -> Grid:
    """Its columns come from the west, and each runs from north to south."""
    west, east, south, north = limits
    steps = np.divide([east - west, south - north], np.subtract(z.shape, 1))
    return Grid(z, np.vstack([np.diag(steps), [west, north]]), stated)
