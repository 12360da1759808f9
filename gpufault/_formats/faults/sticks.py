"""A surface's fault sticks, as Charisma and OpendTect write them."""

from collections.abc import Iterator

import numpy as np

from ..._surfaces.sticks import Sticks
from ..geometry import Geometry

STICK_SPACING = 4  # lines


def stick_lines(name: str, sticks: Sticks, geometry: Geometry, format: str) -> Iterator[str]:
    points, numbers = sticks.points, sticks.numbers
    columns = geometry.to_world(points).T.tolist()
    xy = f"%.{geometry.xy_digits}f"
    if format == "charisma":
        lines = np.rint(geometry.to_lines(points)[:, :2]).astype(int).T.tolist()
        layout = f"INLINE- %d %d {xy} {xy} %.3f {{}} %d\n"
        columns = [*lines, *columns, (numbers + 1).tolist()]
    else:
        nodes = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
        layout = f'"{{}}"\t{xy}\t{xy}\t%.3f\t%d\t%d\n'
        columns = [*columns, numbers.tolist(), nodes.tolist()]
    return map(layout.format(name.replace("%", "%%")).__mod__, zip(*columns))
