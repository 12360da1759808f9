"""SEG-Y whose headers are unusual or wrong, and what is written from it."""

import struct
import warnings

import numpy as np
import pytest
import segyio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import gpufault

from ..segy_fixtures import rotated, write_segy

pytestmark = pytest.mark.filterwarnings("error::gpufault.DataWarning")
DATA = gaussian_filter1d(np.random.default_rng(0).normal(0, 3000, (8, 9, 40)), 1.5).astype("f4")
ALL = list(np.ndindex(8, 9))
PLACE = rotated()
REVISION_1, REVISION_2 = {3501: 0x100}, {3501: 0x200}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.seg"


def read(path, says="", **options):
    """With one warning that `says` this, or with none."""
    if not says:
        return gpufault.read(path, **options)
    with pytest.warns(gpufault.DataWarning, match=says) as caught:
        survey = gpufault.read(path, **options)
    assert len(caught) == 1
    return survey


def assert_true(survey, data=DATA):
    np.testing.assert_allclose(survey.data, data, rtol=1e-5)
    assert (survey.inlines[0], survey.crosslines[0], *survey.samples[:2]) == (100, 300, 0, 4)
    corners = [[0, 0, 1], [7, 8, 1]]
    np.testing.assert_allclose(survey.to_world(corners)[:, :2], corners @ PLACE, atol=0.6)


def patch(path, byte, kind, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(kind, content, byte - 1, value)
    path.write_bytes(content)


def at(position, odd, usual):
    return lambda i, j: odd if (i, j) == position else usual(i, j)


def x_of(i, j):
    return round(100 * ([i, j, 1] @ PLACE)[0])


@pytest.mark.parametrize(
    ("oddity", "says"),
    [
        ({}, ""),
        ({"line_bytes": (221, 225)}, "221 and 225.*inline_byte="),
        ({"line_bytes": (181, 185), "xy_bytes": (73, 77)}, "181 and 185"),
        ({"line_bytes": (233, 235), "kinds": {233: "h", 235: "h"}}, "233 and 235"),
        ({"line_bytes": (233, 235), "kinds": {233: "h", 235: "h"}, "order": "<"}, "233 and 235"),
        ({"kinds": {189: "h", 193: "h"}}, ""),
        ({"kinds": {189: "f", 193: "f"}}, ""),
        ({"line_bytes": (203, 207), "kinds": {203: "f", 207: "f"}}, "203 and 207"),
        ({"xy_bytes": (81, 85)}, ""),
        ({"kinds": {181: "f", 185: "f"}, "scalar": 1}, "read as floats"),
        ({"fields": {181: at((3, 4), 2**31 - 1, x_of)}}, "far off"),
        ({"fields": {71: at((0, 0), 1, lambda i, j: -100)}}, "far off"),
        ({"fields": {71: 100}}, "-100 was used .coordinate_scalar="),
        ({"binary": {3225: 1}}, "labelled big-endian IBM.*sample_format="),
        ({"binary": {3225: 6}}, "labelled big-endian IEEE double"),
        ({"binary": {3225: 2}}, "labelled big-endian 32-bit integer"),
        ({"sample_format": 1, "binary": {3225: 5}}, "look like big-endian IBM"),
        ({"fields": {105: lambda i, j: i + j}}, ""),
        ({"fields": {215: lambda i, j: 10 * i}}, ""),
        ({"fields": {115: 462}}, ""),
        ({"binary": {3505: 1, **REVISION_1}}, "0 extended text headers, not 1"),
        ({"extended": 2, "binary": {3505: 0, **REVISION_1}}, "2 extended text headers, not 0"),
        ({"positions": [*ALL, (2, 2)]}, "1 trace.s. repeat"),
    ],
)
def test_the_truth_is_found_and_written_as_revision_1(path, oddity, says):
    survey = read(write_segy(path, DATA, transform=PLACE, **oddity), says)
    assert_true(survey)
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    assert_true(read(out))
    with segyio.open(out) as file:
        assert (file.ilines.tolist(), file.xlines[0]) == (list(range(100, 108)), 300)
        scalars = abs(file.attributes(71)[:])
        xy = np.transpose([file.attributes(byte)[:] / scalars for byte in (181, 185)])
    np.testing.assert_allclose(xy, [[*p, 1] @ PLACE for p in ALL], atol=1)


def test_obspy_reads_what_we_write(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import obspy
    fields = {115: 462, 117: 0, 169: 2, 109: 1000, 215: -10}
    text = "".join(f"C{n:2} FULL".ljust(80) for n in range(1, 41))
    write_segy(
        path,
        4 * DATA,
        line_bytes=(9, 21),
        transform=PLACE,
        fields=fields,
        binary=REVISION_1,
        text=text,
    )
    survey = read(path)
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    stream = obspy.read(out, "SEGY")
    np.testing.assert_array_equal(stream[-1].data, DATA[-1, -1])
    header = stream[-1].stats.segy.trace_header
    assert header.for_3d_poststack_data_this_field_is_for_in_line_number == 107
    assert header.x_coordinate_of_ensemble_position_of_this_trace == x_of(7, 8)
    assert (header.trace_weighting_factor, header.delay_recording_time) == (0, 100)
    assert header.scalar_to_be_applied_to_times == 0
    assert out.read_bytes()[3040:3200].decode("cp037").split() == ["C39", "FULL", "C40", "FULL"]


@pytest.mark.parametrize("transform", [PLACE, None])
@pytest.mark.parametrize("first", [lambda i: i // 2, lambda i: (0, 2, 1, 3)[i % 4]])
def test_a_count_of_traces_is_not_the_crossline(path, transform, first):
    present = [(i, j) for i, j in ALL if j >= first(i)]
    counts = {9: lambda i, j: i + 1, 13: lambda i, j: j - first(i) + 1}
    survey = read(
        write_segy(
            path, DATA, line_bytes=(17, 25), positions=present, transform=transform, fields=counts
        )
    )
    np.testing.assert_array_equal(survey.data[:, 3:], DATA[:, 3:])


def test_lines_are_never_renumbered_in_silence(path):
    survey = read(write_segy(path, DATA, line_bytes=None, transform=PLACE), "numbered from 1")
    np.testing.assert_array_equal(survey.data, DATA)


@pytest.mark.parametrize("kind", [0, 2, 3])
def test_pad_traces_with_zeroed_headers(path, kind):
    content = bytearray(write_segy(path, DATA, transform=PLACE, fields={109: 8}).read_bytes())
    expected = DATA.copy()
    for number in (0, 1, 2, 9, 10, 30, 71):
        expected[ALL[number]] = np.nan
        content[3600 + 400 * number : 4000 + 400 * number] = bytes(29) + bytes([kind]) + bytes(370)
    path.write_bytes(content)
    survey = read(path)
    np.testing.assert_array_equal(survey.data, expected)
    assert (survey.inlines[0], survey.samples[0]) == (100, 8)
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    assert segyio.tools.cube(str(out)).shape == DATA.shape


def test_a_dummy_trace_is_missing(path):
    survey = read(write_segy(path, DATA, fields={29: at((1, 1), 3, lambda i, j: 1)}))
    assert np.argwhere(~survey.live).tolist() == [[1, 1]]


def test_options_override_the_coordinates(path):
    write_segy(path, DATA, transform=PLACE, xy_bytes=(201, 205), fields={71: 1})
    assert_true(read(path, x_byte=201, y_byte=205, coordinate_scalar=-100))
    read(path, "check it .coordinate_scalar=", x_byte=201, y_byte=205)


def test_arc_seconds_give_no_true_angles(path):
    transform = np.array([[0.8, 0], [0, 0.8], [10_800, 216_000]])
    survey = read(write_segy(path, DATA, transform=transform, fields={89: 2}), "arcsec")
    with pytest.raises(gpufault.InputError, match="projected"):
        survey.voxel_axes(velocity=2000)


def test_feet(path, command):
    write_segy(path, DATA, transform=PLACE, binary={3255: 2})
    survey = read(path, depth=True)
    for name in ("a.sgy", "a.zarr", "a.zgy"):
        gpufault.write(name, survey.data, like=survey)
        assert read(name).unit == "ft"
        assert '"coordinate_unit": "ft"' in command("info", name, "--json")


def test_intervals(path):
    write_segy(path, DATA, binary={3217: 5}, fields={117: 5})
    assert read(path, "stored as 5.*sample_interval=", depth=True).samples[1] == 5
    write_segy(path, DATA, binary={3217: 40000 - 2**16}, fields={117: 40000 - 2**16})
    assert read(path).samples[1] == 40


def test_revision_0_has_no_time_scalar(path):
    assert read(write_segy(path, DATA, fields={109: 100, 215: 10})).samples[0] == 100
    assert (
        read(write_segy(path, DATA, fields={109: 100, 215: 10}, binary=REVISION_1)).samples[0]
        == 1000
    )


@pytest.mark.parametrize("code", [5, 3])
def test_samples_in_another_byte_order_than_the_headers(path, code):
    data = DATA if code == 5 else np.rint(DATA)
    kind = "f4" if code == 5 else "i2"
    write_segy(path, data.astype(kind).byteswap(), transform=PLACE, sample_format=code)
    assert_true(read(path, "look like little-endian.*byte_order="), data)
    assert_true(read(path, byte_order="little"), data)


@pytest.mark.parametrize("factor", [1e-30, 1e25])
def test_extreme_units_are_not_taken_for_a_wrong_format(path, factor):
    assert_true(read(write_segy(path, DATA * factor, transform=PLACE)), DATA * factor)


@pytest.mark.parametrize("tail", [b"\x1a", b"end\n", bytes(300)])
def test_bytes_after_the_last_trace(path, tail):
    path.write_bytes(write_segy(path, DATA, transform=PLACE).read_bytes() + tail)
    assert_true(read(path, f"{len(tail)} byte"))


def test_revision_2(path):
    content = write_segy(path, DATA, transform=PLACE, binary=REVISION_2 | {3217: 1}).read_bytes()
    path.write_bytes(content[:3600] + b"\x07" * 800 + content[3600:] + b"trailer ".ljust(3200))
    for field in ((3521, ">Q", 4400), (3529, ">i", 1), (3273, ">d", 4000.0), (3513, ">Q", 72)):
        patch(path, *field)
    assert_true(read(path))
    patch(path, 3513, ">Q", 80)
    with pytest.raises(gpufault.FileError, match="declares 80 traces"):
        read(path)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(
    places=st.lists(
        st.sampled_from([5, 9, 17, 41, 197, 201, 221, 225, 233]),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    kind=st.sampled_from("ihf"),
    xy_bytes=st.sampled_from([(181, 185), (73, 77), (81, 85)]),
    order=st.sampled_from("<>"),
    degrees=st.sampled_from([0, 90, 33, 200]),
    absent=st.sets(st.sampled_from(ALL), max_size=6),
)
def test_line_numbers_are_found_in_any_field(path, places, kind, degrees, absent, **layout):
    present, transform = [p for p in ALL if p not in absent], rotated(degrees)
    write_segy(
        path,
        DATA,
        line_bytes=sorted(places),
        kinds=dict.fromkeys(places, kind),
        transform=transform,
        positions=present,
        **layout,
    )
    with warnings.catch_warnings(action="ignore"):
        survey = read(path)
    assert (survey.inlines[-1], survey.crosslines[-1], survey.live.sum()) == (
        107,
        308,
        len(present),
    )
    np.testing.assert_allclose(survey.to_world([[7, 8, 1]])[0, :2], [7, 8, 1] @ transform, atol=0.1)
