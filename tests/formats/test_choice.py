"""Which header fields place the traces, and whether the file is a line or a cube."""

import re
import warnings

import numpy as np
import pytest
import segyio
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import gpufault
from gpufault._formats.segy.text import named_bytes
from gpufault.synthetic import make_volume

from ..segy_fixtures import rotated, write_segy
from .test_segy_oddities import DATA, PLACE, assert_true, path, read  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::gpufault.DataWarning")
LINE = make_volume((240, 32), faults=0, noise=0.05).amplitude[None]
TEAPOT = [
    "INLINE: BYTES 17-20 AND 181-184",
    "XLINE: BYTES 13-16 AND 185-188",
    "CDP X: BYTES 189-192",
    "CDP Y: BYTES 193-196",
]


CUSTOMARY = [(189, 193), (5, 21), (9, 21), (9, 13), (17, 25), (221, 21)]


def cards(lines):
    return "".join(f"C{n:2} {line}".ljust(80) for n, line in enumerate(lines, 1))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["INLINE AT BYTE 221, CROSSLINE AT BYTE 225"], (221, 225)),
        (["Bytes 9-12: In-line number", "Bytes 21-24: Cross-line number"], (9, 21)),
        (["HEADER BYTE POSITIONS", "ILINE_3D : 237", "XLINE_3D : 17"], (237, 17)),
        (["IL/XL BYTES 5/21"], (5, 21)),
        (["INLINES 101-221  CROSSLINES 25-189"], None),
    ],
)
def test_what_a_text_header_names(lines, expected):
    assert named_bytes(cards(lines)).lines == [expected] * bool(expected)


@pytest.mark.parametrize("transform", [PLACE, rotated(0)])
@pytest.mark.parametrize(("text", "says"), [(cards(TEAPOT), ""), ("", "181 and 185.*189 and 193")])
def test_lines_where_coordinates_should_be(path, transform, text, says):  # noqa: F811
    copies = {17: lambda i, j: 100 + i, 13: lambda i, j: 300 + j}
    write_segy(
        path,
        DATA,
        line_bytes=(181, 185),
        xy_bytes=(189, 193),
        transform=transform,
        fields=copies,
        text=text,
    )
    survey = read(path, says)
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    for found in (survey, read(out)):
        np.testing.assert_array_equal(found.data, DATA)
        np.testing.assert_allclose(
            found.to_world([[7, 8, 0]])[0, :2], [7, 8, 1] @ transform, atol=0.1
        )
        assert (found.inlines[0], found.crosslines[0]) == (100, 300)


@pytest.mark.parametrize(
    ("layout", "says"),
    [
        ({"line_bytes": (221, 225), "fields": {13: lambda i, j: j + 1}}, "221 and 225"),
        ({"line_bytes": (225, 221), "text": cards(["INLINE BYTE 225", "XLINE BYTE 221"])}, ""),
        ({"text": cards(["INLINE BYTE 9", "XLINE BYTE 13"])}, ""),
        ({"xy_bytes": (201, 205)}, "201 and 205 .x_byte="),
        ({"fields": {29: 2}}, "flagged dead"),
    ],
)
def test_the_truth(path, layout, says):  # noqa: F811
    survey = read(write_segy(path, DATA, transform=PLACE, **layout), says)
    assert_true(survey)
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    assert_true(read(out))


def test_line_numbers_are_no_weights_and_no_times(path):  # noqa: F811
    numbers = {"inlines": range(1, 9), "crosslines": range(1, 10), "transform": PLACE}
    write_segy(path, DATA, line_bytes=(169, 171), kinds={171: "h"}, **numbers)
    for survey in (read(path, "169 and 171"), read(path, inline_byte=169, crossline_byte=171)):
        np.testing.assert_array_equal(survey.data, DATA)
    write_segy(
        path, DATA, line_bytes=(213, 217), transform=PLACE, fields={109: 8}, binary={3501: 256}
    )
    assert read(path, "213 and 217").samples[0] == 8


@pytest.mark.parametrize("inlines", [[100, 105, 110, 115, 117], [98, *range(100, 135, 5)]])
def test_an_odd_line_is_left_out(path, inlines):  # noqa: F811
    (odd,) = (n for n in inlines if n % 5)
    survey = read(
        write_segy(path, DATA[: len(inlines)], inlines=inlines), f"inline {odd}, out of step"
    )
    assert survey.inlines.tolist() == [n for n in inlines if n != odd]
    np.testing.assert_array_equal(
        survey.data, np.delete(DATA[: len(inlines)], inlines.index(odd), 0)
    )


CLOCK = {163: lambda i, j: j // 12, 165: lambda i, j: 5 * (j % 12)}
SHOTS = {17: lambda i, j: 101 + j // 4, 25: lambda i, j: 1 + j % 4}
RECORDS = {9: lambda i, j: 1 + j // 24, 13: lambda i, j: 1 + j % 24}


@pytest.mark.parametrize("transform", [PLACE, None])
@pytest.mark.parametrize("fields", [CLOCK, SHOTS, RECORDS])
def test_a_line_is_not_folded_into_a_cube(path, fields, transform):  # noqa: F811
    layout = {"fields": fields | {21: lambda i, j: j + 1}, "kinds": {163: "h", 165: "h"}}
    write_segy(path, LINE, line_bytes=None, transform=transform, **layout)
    survey = read(path, "read as a 2D line" * (transform is None and fields is not CLOCK))
    np.testing.assert_array_equal(survey.data, LINE[0])


def test_a_cube_with_counted_traces_stays_a_cube(path):  # noqa: F811
    data = make_volume((12, 14, 32), faults=0, noise=0.05, folding=3).amplitude
    write_segy(path, data, line_bytes=(17, 25), fields={21: lambda i, j: 14 * i + j})
    np.testing.assert_array_equal(read(path).data, data)


@pytest.mark.parametrize("stored", [40, 40000])
def test_the_interval_is_written_as_it_was_stored(path, stored):  # noqa: F811
    signed = np.uint16(stored).astype("i2")
    survey = read(
        write_segy(path, DATA, binary={3217: signed}, fields={117: signed}),
        "whole" * (stored == 40),
    )
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    with segyio.open(out) as file:
        assert file.bin[3217] % 2**16 == file.header[0][117] % 2**16 == stored
    assert read(out).samples[1] == 40


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@example(seed=2_146_121_005)
@given(seed=st.integers(0, 2**32))
def test_any_layout_gives_the_truth_or_says_why_not(path, seed):  # noqa: F811
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    ni, nj = one_of(1, 5, 8), one_of(6, 9)
    xy = one_of((181, 185), (73, 77), (81, 85), (189, 193), (201, 205))
    free = [
        b for b in (5, 9, 13, 17, 21, 25, 181, 185, 189, 193, 197, 221, 225, 233) if b not in xy
    ]
    lines = tuple(map(int, random.choice(free, 2, replace=False)))
    lines = (189, 193) if random.random() < 0.3 and 189 in free else lines
    text = [
        f"INLINE BYTE {lines[0]}",
        f"CROSSLINE BYTE {lines[1]}",
        f"X BYTE {xy[0]} Y BYTE {xy[1]}",
    ]
    is_named, counter = (
        random.random() < 0.5,
        one_of(*(b for b in free if b not in lines and b < 181)),
    )
    inlines, crosslines = (one_of(1, 100, -20) + one_of(1, 2, 5) * np.arange(n) for n in (ni, nj))
    places = [p for p in np.ndindex(ni, nj) if sum(p) >= one_of(0, 2) * (ni > 1) or p[0] == p[1]]
    places = one_of(places, places[::-1], sorted(places, key=lambda p: p[::-1]))
    transform, is_feet = rotated(one_of(0, 90, 33, 200), one_of(1, -1)), random.random() < 0.3
    write_segy(
        path, DATA[:ni, :nj], inlines=inlines, crosslines=crosslines, line_bytes=lines, xy_bytes=xy,
        transform=transform, positions=places, order=one_of("<", ">"), scalar=one_of(-100, -10, 1),
        text=cards(text) * is_named, binary={3255: 1 + is_feet},
        fields={counter: lambda i, j: places.index((i, j)) + 1} if random.random() < 0.4 else {},
    )  # fmt: skip
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            survey = gpufault.read(path)
        except gpufault.FileError as error:
            assert not is_named, error
            assert "inline_byte=" in str(error)
            return
    # Whatever the lines are called, every trace is there, and at its own place in the world.
    data = survey.data.reshape(-1, 40)[survey.live.ravel()]
    found = survey.to_world(np.pad(np.argwhere(survey.live), ((0, 0), (0, 1))))[:, :2]
    truth = {DATA[p].tobytes(): [*p, 1] @ transform for p in places}
    assert len(data) == len(places)
    is_placed = np.allclose(found, [truth[trace.tobytes()] for trace in data], atol=1.5, rtol=0)
    is_numbered = np.array_equal(survey.crosslines, crosslines) and survey.inlines[0] == inlines[0]
    assert survey._source.geometry.xy_unit == ("ft" if is_feet else "m")
    # Nothing but the text can say which fields number a line, or that customary ones are swapped.
    is_numbered |= not is_named and (ni == 1 or lines[::-1] in CUSTOMARY)
    if not (is_placed and is_numbered):
        messages = " ".join(str(one.message) for one in said)
        assert not is_named, (lines, xy, survey.inlines, survey.crosslines, messages)
        assert re.search(r"(inline|x)_byte=", messages), (lines, xy, survey._source.details)
