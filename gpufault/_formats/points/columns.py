"""Finds the place of each point of a table: by its columns' titles, or by what fits the survey."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError
from ..geometry import METRES, Geometry
from ..placing import by_lines, by_xy, is_inside, spans_of
from .nulls import without_strays
from .stated import Stated, of_title, of_xy_unit
from .table import Table
from .vertical import domain_of, fits_of, samples_of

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
_ATTRIBUTE = re.compile(
    r"(?i)amp|attr|qual|conf|vel|dip|azi|thick|iso|freq|trace|shot|cdp|rms|index|^id$"
)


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
    z_unit: float
    """What one of the file's vertical units is in the survey's."""


class _Lateral(NamedTuple):
    columns: tuple[int, int]
    is_xy: bool
    places: np.ndarray
    fit: float


def place_points(
    table: Table, geometry: Geometry, what: str, notes: list[str], column: int | None = None
) -> Points:
    """As `located`; but a table that misses the survey is refused."""
    points = located(table, geometry, what, notes, column)
    if points.is_given.any():
        check_meets(points.voxels, table, geometry, what)
    return points


def located(
    table: Table, geometry: Geometry, what: str, notes: list[str], column: int | None = None
) -> Points:
    """`what` its points are; see `samples_of`. `column` is that of z, if the caller knows it."""
    numbers, roles, unit = table.numbers, _roles(table, geometry), 1.0
    if {"i", "j", "k"} <= roles.keys():
        used = [roles[name] for name in "ijk"]
        voxels = numbers[:, used]
    else:
        laterals = _laterals(table, roles, geometry)
        used = [n for lateral in laterals for n in lateral.columns]
        if column is None:
            column = (
                roles["z"] if "z" in roles else next(iter(_z_columns(table, used, roles, geometry)))
            )
        stated = _stated_for(table, column)
        samples, unit = samples_of(numbers[:, column], stated, geometry, table.path, what, notes)
        voxels = np.column_stack([_merged(laterals, numbers, geometry, notes), samples])
        used = [*used, column]
    needed = [*used[:2], *([roles["stick"]] if "stick" in roles else [])]
    is_given = ~np.isnan(numbers[:, needed]).any(1) & ~np.isnan(voxels[:, 2])
    sticks = numbers[:, roles["stick"]] if "stick" in roles else None
    return Points(voxels, is_given, np.delete(numbers, [*used, *needed], 1), sticks, unit)


def horizon_columns(table: Table, geometry: Geometry) -> dict[str, int]:
    """Those that might each be a horizon, by their titles, unless a title says which one is z."""
    if (roles := _roles(table, geometry)).keys() & {"z", "k"}:
        return {}
    used = [n for lateral in _laterals(table, roles, geometry) for n in lateral.columns]
    titles = table.titles or [f"column {n + 1}" for n in range(table.numbers.shape[1])]
    fits = _z_columns(table, used, roles, geometry)
    return {
        titles[n]: n for n, fit in fits.items() if fit > 0.5 and not _ATTRIBUTE.search(titles[n])
    }


def _stated_for(table: Table, column: int) -> Stated:
    return of_title(table.titles[column]) | table.stated if table.titles else table.stated


def check_meets(voxels: np.ndarray, table: Table, geometry: Geometry, what: str) -> None:
    """A stick between two points outside may still pass through."""
    voxels = voxels[np.isfinite(voxels).all(1)]
    if not len(voxels) or ((voxels.max(0) <= -1) | (voxels.min(0) >= geometry.lengths)).any():
        said = f", with z in {table.stated.words!r} as it says" if table.stated.size else ""
        raise FileError(
            f"every {what} of {table.path}, from line {table.lines[0]} on, is outside the survey "
            f"({spans_of(geometry)}){said}; check the survey, the units, and that numbers have no "
            "marks for thousands"
        )


def _roles(table: Table, geometry: Geometry) -> dict[str, int]:
    """Of a time and a depth, z is the one that the survey is in."""
    roles: dict[str, int] = {}
    titles, domain = table.titles or [], domain_of(geometry)
    for column in sorted(range(len(titles)), key=lambda n: of_title(titles[n]).domain != domain):
        title = unicodedata.normalize("NFKC", titles[column]).lower().strip()
        word = re.sub(r"[\W_]", "", _UNIT.sub("", title))
        for role in (role for role, words in _TITLES.items() if re.fullmatch(words, word)):
            roles.setdefault(role, column)
    return roles


def _laterals(table: Table, roles: dict[str, int], geometry: Geometry) -> list[_Lateral]:
    """The pair of columns that places the points, and another that does too; x and y first."""
    numbers = table.numbers
    unit = (
        re.search(r"[(\[](.*)[)\]]", table.titles[roles["x"]])
        if table.titles and "x" in roles
        else None
    )
    size = (of_xy_unit(unit[1] if unit else "") | table.stated).xy_size
    factor = size / METRES[geometry.xy_unit] if size and geometry.xy_unit in METRES else 1.0

    def reading(columns: tuple[int, int], is_xy: bool) -> _Lateral:
        """A survey's unit is often a mere default, so x and y are also tried as they are."""
        factors = [factor, 1.0] if is_xy and abs(factor - 1) > 0.01 else [1.0]
        return max((scaled(columns, is_xy, f) for f in factors), key=lambda one: one.fit)

    def scaled(columns: tuple[int, int], is_xy: bool, factor: float) -> _Lateral:
        places = (by_xy if is_xy else by_lines)(factor * numbers[:, columns], geometry)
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


def _z_columns(
    table: Table, used: list[int], roles: dict[str, int], geometry: Geometry
) -> dict[int, float]:
    """Those that could hold z, each with the share that fits the survey.

    First come those that do not just count, that fit, and that follow the place's own.
    """
    numbers = table.numbers
    free = [n for n in range(numbers.shape[1]) if n not in (*used, *roles.values())]
    if not free:
        raise FileError(
            f"{table.path} has no column for z, the time or depth; it gives places alone"
        )

    def fit(column: int) -> float:
        z = numbers[~np.isnan(numbers[:, column]), column]
        steps = np.diff(z)
        is_count = len(z) > 1 and not (z % 1).any() and z.min() >= 0 and (steps <= 1).all()
        if is_count and np.mean(np.isin(steps, (0, 1)) | (z[1:] <= 1)) > 0.9:
            return -1.0
        z = without_strays(z, lambda value, others: True, may_be_flat=True)
        return max(fits_of(z, _stated_for(table, column), geometry).values())

    def merit(n: int) -> tuple[bool, ...]:
        is_attribute = bool(table.titles and _ATTRIBUTE.search(table.titles[n]))
        return fits[n] < 0, fits[n] < 0.25, is_attribute, n < min(used)

    fits = {column: fit(column) for column in free}
    return {column: fits[column] for column in sorted(free, key=merit)}
