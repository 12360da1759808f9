"""Fault sticks as labels."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpufault
from gpufault._formats.faults.picks import Picks
from gpufault._formats.points import table

from ..segy_fixtures import rotated, write_segy

CHARISMA = (
    "INLINE- 102 303 0 0 8.0 west 1\nINLINE- 102 307 0 0 40.0 west 1\n"
    "INLINE- 108 305 0 0 0.0 west 2\nINLINE- 108 305 0 0 20.0 west 2\n"
)
POINTS = [(2, 3, 8, 0), (2, 7, 40, 0), (8, 5, 0, 1), (8, 5, 20, 1)]
FULL = "INLINE- {il} {xl} {x} {y} {z} west {stick}"


def sticks(form, points=POINTS, unit=1):
    lines = []
    for n, (i, j, z, stick) in enumerate(points):
        x, y = np.round([i, j, 1] @ rotated(), 3)
        lines.append(
            form.format(il=100 + i, xl=300 + j, x=x, y=y, z=z * unit, stick=stick, node=n % 2)
        )
    return "\n".join(lines)


@pytest.fixture
def labels_of(tmp_path):
    survey = gpufault.read(
        write_segy(tmp_path / "in.sgy", np.ones((12, 14, 16)), transform=rotated())
    )

    def labels(content):
        (tmp_path / "picks.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return Picks(tmp_path / "picks.txt", survey._source.geometry).read(np.s_[0:12, 0:14, 0:16])

    return labels


def opendtect():
    rows = ((*[i, j, 1] @ rotated(), z, stick, n % 2) for n, (i, j, z, stick) in enumerate(POINTS))
    return "".join('"west fault"\t{:.3f}\t{:.3f}\t{}\t{}\t{}\n'.format(*row) for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        CHARISMA.replace("\n", "\r\n").encode("utf-8-sig"),
        CHARISMA.replace("\n", "\r").encode("utf-16"),
        ("\n# picks\n" + CHARISMA.replace(" ", " \t ").replace("\n", "  \n\n")).encode(),
        CHARISMA.replace("west", "falha é").replace(".", ",").rstrip().encode("cp1252"),
        opendtect().encode(),
        opendtect().replace("\t", '"\t"').replace('""', ' "', 1).encode(),
        opendtect().replace("\t", "  ").encode("utf-16-le"),
    ],
)
def test_sticks_as_people_save_them(labels_of, content):
    labels = labels_of(CHARISMA.encode())
    assert labels[2, 3, 2] == labels[2, 5, 6] == labels[8, 5, 3] == 1
    assert (labels[2, 12, 2], labels[8, 11, 3], labels[2, 4, 2], labels[5, 5, 5]) == (0, 0, -1, -1)
    assert abs(labels_of(content) != labels).sum() <= 12  # rounded coordinates can move a tie


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CHARISMA.replace(" 10", " 90"), "every pick .* outside the survey"),
        ("INLINE- 102 303 605 024,5 6 073 057,5 8,0 west 1", "thousands"),
        ("INLINE-\t102\t303\t605\xa0024.5\t6073057.5\t8\twest\t1", "thousands"),
        ("INLINE- 102 303 605024.5 6073057.5 1 008.0 west 1", "thousands"),
        ('"west" 605,024.5 6,073,057.5 8 0 0', "thousands"),
        ('"west" 605 024.5 6 073 057.5 8 0 0', "thousands"),
        ("INLINE- " + " ".join(["1" * 25] * 6) + "x", "line 1"),
        (CHARISMA + "oops", "line 5"),
        ("\n", "no picks"),
    ],
)
def test_bad_sticks(labels_of, content, cause):
    with pytest.raises(gpufault.FileError, match=cause):
        labels_of(content.encode())


@pytest.mark.filterwarnings("error::gpufault.DataWarning")
@pytest.mark.parametrize(
    "content",
    [
        sticks("{x}\t{y}\t{z}\t{stick}\t{node}"),
        sticks("{x} {y} {z} {stick}"),
        sticks("{il} {xl} {z} {stick} {node}"),
        sticks('"Fault 2"\t{il}\t{xl}\t{z}\t{stick}'),
        sticks("Fault 102 {x} {y} {z} {stick} {node}"),
        sticks('"west" {x} {y} {z} {stick} {node} "Line 12"'),
        sticks('"west" {x} {y} {z} {stick} {node} {il} {xl}'),
        sticks("west,{x},{y},{z},{stick},{node}"),
        "Type Inline Crossline X Y Z Name Stick\n" + sticks(FULL),
        "Inline Crossline Z Stick Node\n" + sticks("{il} {xl} {z} {stick} {node}"),
        sticks(FULL.replace("{il} {xl}", "0 0")),
    ],
)
def test_every_export_gives_the_same_labels(labels_of, content):
    assert (labels_of(content) != labels_of(sticks(FULL))).sum() <= 12


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (sticks(FULL, unit=0.001), "in seconds"),
        (sticks(FULL, unit=-1), "negative"),
        (sticks(FULL.replace("{il}", "105")), "4 picks' line numbers contradict x and y; x and y"),
        (sticks(FULL.replace("{x}", "9")), "the line numbers were used"),
        (sticks(FULL, [*POINTS, (50, 5, 0, 2), (50, 5, 20, 2)]), "2 of 6 picks are outside"),
    ],
)
def test_what_is_converted_is_said(labels_of, content, says):
    with pytest.warns(gpufault.DataWarning, match=says) as caught:
        labels = labels_of(content)
    assert len(caught) == 1
    assert (labels != labels_of(sticks(FULL))).sum() <= 12


def test_a_stick_is_cut_at_the_edge_of_the_part(tmp_path, labels_of):
    whole = labels_of(sticks(FULL))
    source = gpufault.read(tmp_path / "in.sgy", inlines=(101, 104), samples=(16, 32))._source
    with pytest.warns(gpufault.DataWarning, match="4 of 4 picks"):
        picks = Picks(tmp_path / "picks.txt", source.geometry, source.whole)
    found, expected = picks.read(np.s_[0:4, 0:14, 0:5]) == 1, whole[1:5, :, 4:9] == 1
    assert found[1].any(0).all()
    assert (found != expected).sum() <= 2


def test_two_faults_of_one_name_are_not_joined(labels_of):
    labels = labels_of(sticks(FULL, [*POINTS, (11, 1, 8, 0), (11, 1, 40, 0)]))
    assert np.flatnonzero((labels == 1).any((1, 2))).tolist() == [2, 8, 11]


def test_huge_files_are_refused(labels_of, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MOST_BYTES", 2**20)
    with pytest.raises(gpufault.FileError, match="larger than the 1 MB"):
        labels_of(" " * (2**20 + 1))
    with pytest.raises(gpufault.FileError, match="larger than the 1 MB"):
        gpufault.FaultClassifier.load(tmp_path / "picks.txt")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 200), st.text('019.,-e" \t\nx', max_size=4)), max_size=4),
    st.booleans(),
)
def test_a_mutated_file_gives_labels_or_our_error(labels_of, changes, is_charisma):
    text = sticks(FULL) if is_charisma else opendtect()
    for place, junk in changes:
        text = text[:place] + junk + text[place + 1 :]
    try:
        labels = labels_of(text)
    except gpufault.FileError as error:
        assert "\n" not in str(error)
    else:
        assert (labels == 1).any()
