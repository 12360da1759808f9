"""Finds the place of each point of a table: by its columns' titles, or by what fits the survey."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError, option
from ..geometry import METRES, Geometry
from ..placing import by_depth, by_lines, by_xy, is_inside, spans_of
from .table import Table

_TITLES = {
    "x": r"(?:cdp|utm|world|bin)?x(?:coord\w*|pos\w*|utm)?|east(?:ing)?",
    "y": r"(?:cdp|utm|world|bin)?y(?:coord\w*|pos\w*|utm)?|north(?:ing)?",
    "z": r"z(?:coord\w*|value)?|t|twt|time|depth|tvd(?:ss)?|elev(?:ation)?|samples?",
    "inline": r"i?(?:nline|line)s?(?:n[or]|num(?:ber)?)?|inl?|il",
    "crossline": r"(?:cross|x)lines?(?:n[or]|num(?:ber)?)?|crl|xl",
    "stick": r"(?:fault)?(?:stick|segment|seg|poly(?:line)?)(?:id|n[or]|num(?:ber)?|i[n]?de?x)?",
    "i": "inlineindex",
    "j": "crosslineindex",
    "k": "sampleindex",
}
_UNIT = re.compile(r"[(\[].*|[_ ](?:m|ms|s|sec|ft|feet)$")
_NO_LINE = 2**31 - 1  # Petrel's line number for a point with coordinates alone
_AGREEMENT = 1.5  # lines between two places that count as one
_LATEST_SECOND = 12
_FOOT = METRES["ft"]
_Z_READINGS = {1: "", 1000: "in seconds", _FOOT: "in feet", 1 / _FOOT: "in metres"}


@dataclass(frozen=True)
class Points:
    voxels: np.ndarray
    """(n, 3) indices in the survey; NaN where a row lacks a number, or lies off a section."""
    is_given: np.ndarray
    """Whether the row has all its numbers."""
    others: np.ndarray
    """The columns that are not of its place, in their order."""
    sticks: np.ndarray | None
    """The column that a title or the format says numbers the sticks."""


class _Lateral(NamedTuple):
    columns: tuple[int, int]
    is_xy: bool
    places: np.ndarray
    fit: float


def place_points(table: Table, geometry: Geometry, what: str, notes: list[str]) -> Points:
    numbers, roles = table.numbers, _roles(table)
    if {"i", "j", "k"} <= roles.keys():
        used = [roles[name] for name in "ijk"]
        voxels = numbers[:, used]
    else:
        laterals = _laterals(numbers, roles, geometry)
        used = [n for lateral in laterals for n in lateral.columns]
        column = roles["z"] if "z" in roles else _z_column(numbers, used, roles, geometry)
        title = table.titles[column] if table.titles else ""
        _check_domain(title, table, geometry)
        depths = _depths(numbers[:, column], title, geometry, notes)
        voxels = np.column_stack([_merged(laterals, numbers, geometry, notes), depths])
        used = [*used, column]
    needed = [*used[:2], used[-1], *([roles["stick"]] if "stick" in roles else [])]
    is_given = ~np.isnan(numbers[:, needed]).any(1)
    if is_given.any() and not _could_meet(voxels, geometry):
        raise FileError(
            f"every {what} of {table.path}, from line {table.lines[0]} on, is outside the survey "
            f"({spans_of(geometry)}); check the survey, the units, and that numbers have no marks "
            "for thousands"
        )
    sticks = numbers[:, roles["stick"]] if "stick" in roles else None
    return Points(voxels, is_given, np.delete(numbers, [*used, *needed], 1), sticks)


def _check_domain(title: str, table: Table, geometry: Geometry) -> None:
    """Depths and times are numbers of one size, so only a title can show that they are mixed."""
    is_depth = re.search(r"tvd|[(\[_ ]\s*(?:m|ft|feet)\s*[)\]]?$", title.lower())
    is_time = re.search(r"twt|time|[(\[_ ]\s*m?s(?:ec)?\s*[)\]]?$", title.lower())
    if geometry.is_depth and is_time:
        raise FileError(f"{table.path} is in time ({title!r}), and the survey in depth")
    if geometry.unit == "ms" and is_depth and not is_time:
        raise FileError(
            f"{table.path} is in depth ({title!r}), and the survey in time; if the survey is in "
            f"depth too, read it with {option('depth')}"
        )


def _could_meet(voxels: np.ndarray, geometry: Geometry) -> bool:
    """A stick between two points outside may still pass through."""
    voxels = voxels[np.isfinite(voxels).all(1)]
    return len(voxels) > 0 and bool(
        ((voxels.max(0) > -1) & (voxels.min(0) < geometry.lengths)).all()
    )


def _roles(table: Table) -> dict[str, int]:
    roles: dict[str, int] = {}
    for column, title in enumerate(table.titles or ()):
        word = re.sub(r"[\W_]", "", _UNIT.sub("", title.lower().strip()))
        for role in (role for role, words in _TITLES.items() if re.fullmatch(words, word)):
            roles.setdefault(role, column)
    return roles


def _laterals(numbers: np.ndarray, roles: dict[str, int], geometry: Geometry) -> list[_Lateral]:
    """The pair of columns that places the points, and another that does too; x and y first."""

    def reading(columns: tuple[int, int], is_xy: bool) -> _Lateral:
        places = (by_xy if is_xy else by_lines)(numbers[:, columns], geometry)
        return _Lateral(
            columns, is_xy, places, float(is_inside(places, geometry.lengths[:2]).mean())
        )

    kinds = [("x", "y", True), ("inline", "crossline", False)]
    kinds = kinds if geometry.has_coordinates else kinds[::-1]
    named = [
        reading((roles[a], roles[b]), is_xy) for a, b, is_xy in kinds if {a, b} <= roles.keys()
    ]
    if named:
        return named
    free = [n for n in range(numbers.shape[1] - 1) if not {n, n + 1} & set(roles.values())]
    free = [n for n in free if numbers.shape[1] > 3 or n == 0] or [0]
    found = [reading((n, n + 1), is_xy) for *_, is_xy in kinds for n in free]
    found += [reading((n + 1, n), True) for n in free if geometry.has_coordinates]
    most = max(one.fit for one in found)
    best = next(one for one in found if one.fit >= most / 2)

    def agrees(other: _Lateral) -> bool:
        is_apart = not {*other.columns} & {*best.columns} and other.is_xy != best.is_xy
        if not geometry.has_coordinates:  # then any two numbers of a map's size are x and y
            return is_apart and bool((abs(numbers[:, other.columns]) > 1e4).all())
        return is_apart and bool(
            np.mean(abs(other.places - best.places).max(1) <= _AGREEMENT) > 0.5
        )

    return [best, *filter(agrees, found)][:2]


def _merged(
    laterals: list[_Lateral], numbers: np.ndarray, geometry: Geometry, notes: list[str]
) -> np.ndarray:
    """Where line numbers contradict x and y, those win, unless they all miss the survey."""
    if len(laterals) == 1:
        return laterals[0].places
    at_xy, at_lines = sorted(laterals, key=lambda lateral: not lateral.is_xy)
    lines = numbers[:, at_lines.columns]
    xy = numbers[:, at_xy.columns]
    lengths = geometry.lengths[:2]
    is_unnumbered = (lines == _NO_LINE).any(1) | (lines == 0).all() | np.isnan(lines).any(1)
    is_unnumbered |= (lines == 0).any(1) & ~is_inside(at_lines.places, lengths)
    uses_xy = is_unnumbered
    if geometry.has_coordinates:
        is_placed = is_inside(at_xy.places, lengths) | is_inside(at_lines.places, lengths)
        apart = abs(at_lines.places - at_xy.places).max(1)
        disagree = (apart > _AGREEMENT) & xy.any(1) & ~is_unnumbered & is_placed
        if disagree.any():
            winner = "x and y" if at_xy.fit else "the line numbers"
            notes.append(
                f"{disagree.sum()} picks' line numbers contradict x and y; {winner} were used"
            )
        # Line numbers are rounded, so between two lines x and y are the more exact.
        is_between = (apart > 0.1) & (apart <= 0.55)
        uses_xy = is_unnumbered | ((disagree | is_between) & bool(at_xy.fit))
    else:  # x and y may be the line numbers, before they were rounded
        uses_xy = uses_xy | (abs(at_lines.places - at_xy.places).max(1) <= 0.55)
        if geometry.counts_lines and np.mean(uses_xy) < 0.5 and (abs(xy) > 1e4).any():
            notes.append("x and y contradict the line numbers, which were used")
    return np.where(uses_xy[:, None], at_xy.places, at_lines.places)


def _z_column(
    numbers: np.ndarray, used: list[int], roles: dict[str, int], geometry: Geometry
) -> int:
    """The first after the place's own that fits the survey, and does not just count."""
    free = [n for n in range(numbers.shape[1]) if n not in (*used, *roles.values())]
    free = sorted(free or [numbers.shape[1] - 1], key=lambda n: n < min(used))

    def merit(column: int) -> tuple[bool, bool]:
        z = numbers[~np.isnan(numbers[:, column]), column]
        steps = np.diff(z)
        is_count = (
            not (z % 1).any()
            and bool(np.all((steps <= 1) & (z[1:] >= 0)))
            and z.min(initial=0) >= 0
        )
        is_count = is_count and bool(
            np.mean(np.isin(steps, (0, 1)) | (z[1:] <= 1)) > 0.9 if len(steps) else False
        )
        return not is_count, max(_z_fits(z, "", geometry).values()) >= 0.25

    return max(free, key=merit)


def _z_fits(z: np.ndarray, title: str, geometry: Geometry) -> dict[float, float]:
    """For each factor that z may need, the likeliest first, the share that is then inside."""
    z = z[~np.isnan(z)]
    could_be_seconds = geometry.unit == "ms" and 0 < abs(z).max(initial=0) < _LATEST_SECOND
    other = {"m": _FOOT, "ft": 1 / _FOOT}.get(geometry.unit)
    sizes = [1000.0, 1.0] if could_be_seconds else [1.0, other] if other else [1.0]
    said = re.search(r"[(\[_ ]\s*(m|ft|feet)\s*[)\]]?$", title.lower())
    if other and said:
        sizes = [1.0 if said[1][0] == geometry.unit[0] else other]
    places = ((f, by_depth(f * z, geometry)[:, None]) for size in sizes for f in (size, -size))
    return {
        f: float(is_inside(at, geometry.lengths[2:]).sum()) / max(len(z), 1) for f, at in places
    }


def _depths(z: np.ndarray, title: str, geometry: Geometry, notes: list[str]) -> np.ndarray:
    """z as it stands, unless only another sign or unit fits the survey."""
    fits = _z_fits(z, title, geometry)
    factor = next(f for f, fit in fits.items() if fit >= max(fits.values()) / 2)
    if factor != 1 and fits[factor]:
        words = " and ".join(
            filter(None, ["negative" if factor < 0 else "", _Z_READINGS[abs(factor)]])
        )
        notes.append(f"z fits the survey only if it is {words}, and was converted")
    return by_depth(factor * z, geometry)
