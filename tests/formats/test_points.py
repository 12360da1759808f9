"""The columns of a table of picks are found by their titles, or by what fits the survey."""

import numpy as np
import pytest

import gpufault

from ..segy_fixtures import rotated
from .test_picks import labels_of  # noqa: F401

POINTS = [(i, j + i // 4, z) for i in (2, 5, 8) for j, z in ((3, 8), (5, 30), (7, 52))]


def table(form, head="", between=""):
    rows = [head] * bool(head)
    for n, (i, j, z) in enumerate(POINTS):
        x, y = np.round([i, j, 1] @ rotated(), 2)
        rows += [between] * bool(between and n and not n % 3)
        rows.append(
            form.format(il=100 + i, xl=300 + j, x=x, y=y, z=z, stick=n // 3 + 1, code=n % 3 + 1)
        )
    return "\n".join(rows)


CONTROL = table("INLINE- {il} {xl} {x} {y} {z} west {stick}")


def differing(read, content):
    return (read(content) != read(CONTROL)).sum()


@pytest.mark.filterwarnings("error::gpufault.DataWarning")
@pytest.mark.parametrize(
    "content",
    [
        table("{x} {y} {z} {code}"),
        table("{x:12.2f}{y:12.2f}{z:12.2f}  4 1 {code} Main_fault   TIME   ms"),
        table("{il} {xl} {x} {y} {z} {stick}"),
        table("{x} {y} {stick} {z}"),
        table("{y} {x} {z} {stick}"),
        table("{stick} {x} {y} {z}"),
        table("{x} {y} {z} Fault 7 {stick}"),
        table("{x} {y} {z}", between="999.0 999.0 999.0"),
        table("{x} {y} {z}", between=" "),
        table('"west","{x}","{y}","{z}","{stick}"', '"name","x","y","z","stick"'),
        table("west,{x},{y},{z},{stick}", "name,x,y,z,stick", ",,,,"),
        table("{stick},{z},west,{x},{y}", "stick,z,name,x,y"),
        table(
            "{x};{y};{stick};{z}", "Report\n\nEasting (m);Northing (m);Stick no;TWT (ms)"
        ).replace(".", ","),
        table('"{x:,.2f}","{y:,.2f}",{z},{stick},"a, b"', "X,Y,Z,Stick,Fault name")
        + "\nTotal,9,9,9,",
        table("{z}\t{xl}\t{il}\t{stick}", "# time\txline\tinline\tsegment"),
    ],
)
def test_the_controls_labels(labels_of, content):  # noqa: F811
    assert differing(labels_of, content) <= 12


def test_sticks_that_nothing_numbers(labels_of):  # noqa: F811
    with pytest.warns(gpufault.DataWarning, match="no column numbers the sticks"):
        assert differing(labels_of, table("{x} {y} {il} {xl} {z}")) <= 12
    scattered = "\n".join(f"{100 + n} {300 + n} {4 * n + 3}" for n in range(9))
    with pytest.raises(gpufault.FileError, match=r"where the sticks of .* begin"):
        labels_of(scattered)


@pytest.mark.parametrize("where", [0, 4, 9])
@pytest.mark.parametrize("unknown", ["NaN", "-999.25", "1e30"])
def test_a_row_with_no_place_is_skipped_and_told(labels_of, where, unknown):  # noqa: F811
    rows = table('"west" {x} {y} {z} {stick}').splitlines()
    rows.insert(where, f'"west" {unknown} {unknown} 24 {min(where // 3 + 1, 3)}')
    with pytest.warns(
        gpufault.DataWarning, match=f"1 row.s. lack a number, first on line {where + 1}"
    ):
        assert differing(labels_of, "\n".join(rows)) <= 12
