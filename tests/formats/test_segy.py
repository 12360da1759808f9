import itertools

import numpy as np
import pytest
import segyio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpufault

from ..segy_fixtures import KINDS, cube, rotated, write_segy

DATA = cube()
ALL = list(np.ndindex(5, 6))
OFFSETS = itertools.cycle([0] * 30 + [50] * 30)
LINE_BYTES = [(189, 193), (5, 21), (9, 21), (9, 13), (17, 25), (221, 21)]
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.sgy"


def independently(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return (
            [dict(header) for header in file.header],
            file.trace.raw[:],
            file.text[0],
            file.samples,
        )


@pytest.mark.parametrize(
    "oddity",
    [
        *({"line_bytes": pair} for pair in LINE_BYTES),
        *({"sample_format": code, "order": order} for code in (1, *KINDS) for order in "<>"),
        {"line_bytes": (9, 13), "fields": {21: lambda i, j: 6 * i + j, 189: 7}},
        {"line_bytes": (221, 21), "order": "<"},
        {"line_bytes": None, "transform": rotated()},
        {"line_bytes": None, "transform": rotated(200, -1), "xy_bytes": (73, 77), "scalar": 0},
        {"positions": sorted(ALL, key=lambda p: p[::-1])},
        {"positions": ALL[::-1]},
        {"inlines": range(-4, 6, 2), "crosslines": range(-30, 0, 5)},
        {"binary": {3217: 0}},
        {"binary": {3221: 0}},
        {"binary": {3221: 9}},
        {"fields": {115: 0, 117: 0}},
        {"fields": {115: 462}},
        {"encoding": "ascii"},
        {"extended": 2},
        {"binary": {3505: 12336}},
    ],
)
def test_an_ordinary_file_reads_as_a_clean_one_and_is_written_back_alike(path, oddity):
    survey = gpufault.read(write_segy(path, DATA, **oddity))
    np.testing.assert_array_equal(survey.data, DATA)
    np.testing.assert_array_equal(survey.samples, 4 * np.arange(7))
    assert survey.live.all()

    gpufault.write(out := path.with_name("out.sgy"), -survey.data, like=survey)
    headers, traces, text, _ = independently(out)
    np.testing.assert_array_equal(traces, [-DATA[p] for p in oddity.get("positions", ALL)])
    plain = write_segy(
        path.with_name("plain.sgy"),
        DATA,
        **oddity | {"order": ">", "sample_format": 5, "binary": {}},
    )
    positions = oddity.get("positions", ALL)
    for header, own, (i, j) in zip(headers, independently(plain)[0], positions, strict=True):
        filled = {115: 7, 117: 4000, 189: survey.inlines[i], 193: survey.crosslines[j]}
        if oddity.get("xy_bytes"):
            filled |= {181: own[73], 185: own[77]}
        assert header == own | filled
    assert b"A TEST" in text
    assert f"GPUFAULT VERSION {gpufault.__version__}".encode() in text


@pytest.mark.parametrize("name", ["A.SGY", "b.segy", "с пробелом 文件.sgy"])  # noqa: RUF001
def test_names(tmp_path, name):
    np.testing.assert_array_equal(gpufault.read(str(write_segy(tmp_path / name, DATA))).data, DATA)


def test_ragged_outlines_dead_traces_and_nulls(path):
    data, present = DATA.copy(), [p for p in ALL if p not in ((0, 0), (0, 1), (2, 3))]
    data[1, 1], data[3, 3, :4] = 0, [np.nan, np.inf, 1e30, -999.25]
    write_segy(path, data, positions=present, fields={29: lambda i, j: 1 + ((i, j) == (4, 4))})
    survey = gpufault.read(path, null=-999.25)
    assert np.argwhere(~survey.live).tolist() == [[0, 0], [0, 1], [1, 1], [2, 3], [4, 4]]
    assert np.isnan(survey.data).sum() == 5 * 7 + 4
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    headers, traces, *_ = independently(out)
    assert headers == independently(path)[0]
    assert np.isfinite(traces).all()


def test_a_result_of_zeros_is_not_dead(path):
    survey = gpufault.read(write_segy(path, DATA))
    path.unlink()  # the headers were kept
    gpufault.write(out := path.with_name("out.sgy"), 0 * DATA, like=survey)
    np.testing.assert_array_equal(gpufault.read(out).data, 0 * DATA)


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({109: 1000}, 1000),
        ({109: 10005, 215: -10}, 1000.5),
        ({105: -200}, 200),
        ({109: 8, 105: 4}, 8),
    ],
)
def test_start_time_and_parts(path, fields, start):
    assert gpufault.read(write_segy(path, DATA, fields=fields)).samples[0] == start
    part = gpufault.read(
        path, inlines=(101, 103), crosslines=(302, 999), samples=(start + 7, start + 16)
    )
    np.testing.assert_array_equal(part.data, DATA[1:4, 2:, 2:5])
    gpufault.write(out := path.with_name("out.sgy"), part.data, like=part)
    np.testing.assert_array_equal(independently(out)[3], start + np.array([8, 12, 16]))
    np.testing.assert_array_equal(segyio.tools.cube(str(out)), part.data)


@pytest.mark.parametrize("scalar", [-100, 0, 10])
@pytest.mark.parametrize("transform", [rotated(), rotated(115, -1)])
def test_coordinates(path, scalar, transform):
    write_segy(path, DATA, transform=transform, scalar=scalar)
    survey = gpufault.read(path, inlines=(101, 104))
    np.testing.assert_allclose(
        survey.to_world([[2, 3.5, 1]])[0], [*[3, 3.5, 1] @ transform, 4], atol=max(scalar, 0.5)
    )


def test_depth_is_an_option_and_true_dips_in_time_need_a_velocity(path):
    write_segy(path, DATA, transform=rotated(0))
    with pytest.raises(gpufault.InputError, match="velocity"):
        gpufault.read(path).voxel_axes()
    np.testing.assert_allclose(
        gpufault.read(path).voxel_axes(velocity=3000),
        [[0, 25, 0], [12.5, 0, 0], [0, 0, 6]],
        atol=1e-6,
    )
    survey = gpufault.read(path, depth=True)
    gpufault.write(out := path.with_name("out.sgy"), DATA, like=survey)
    assert (gpufault.read(path).unit, gpufault.read(out).unit, survey.voxel_axes()[2, 2]) == (
        "ms",
        "m",
        4,
    )


@pytest.mark.parametrize("line_bytes", [(189, 193), None])
@pytest.mark.parametrize("shape", [(1, 9, 7), (9, 1, 7)])
def test_a_line_is_a_section(path, line_bytes, shape):
    survey = gpufault.read(
        write_segy(path, cube(shape), line_bytes=line_bytes, transform=rotated())
    )
    np.testing.assert_array_equal(survey.data, cube(shape).squeeze())
    np.testing.assert_allclose(
        survey.to_world([[8, 0]])[0, :2], [shape[0] - 1, shape[1] - 1, 1] @ rotated(), atol=0.01
    )
    gpufault.write(out := path.with_name("out.sgy"), survey.data, like=survey)
    np.testing.assert_array_equal(independently(out)[1], survey.data)


def test_an_arbitrary_line_is_a_section(path):
    walk = [(0, 0), (1, 1), (1, 2), (2, 2), (3, 3), (3, 4), (4, 5)]
    survey = gpufault.read(write_segy(path, DATA, positions=walk, transform=rotated()))
    np.testing.assert_array_equal(survey.data, [DATA[p] for p in walk])


@pytest.mark.parametrize(
    ("oddity", "cause", "settled_by"),
    [
        (
            {
                "line_bytes": None,
                "fields": {
                    189: lambda i, j: 7 * i * j,
                    193: lambda i, j: (6 * i + j) ** 2 % 31,
                    201: lambda i, j: 1000 * i,
                    205: lambda i, j: j,
                },
            },
            r"vary are at bytes 1 .*201 \(0 to 4000\)",
            {"inline_byte": 201, "crossline_byte": 205},
        ),
        (
            {"fields": {117: 2000}},
            "conflicting sample intervals: 4000 .* 2000",
            {"sample_interval": 4},
        ),
        ({"fields": {117: 0}, "binary": {3217: 0}}, "no sample interval", {"sample_interval": 4}),
        ({"fields": {109: lambda i, j: 4 * i}}, "different times", {"first_sample": 0}),
        ({"sample_format": 3, "binary": {3225: 1}}, "2 bytes would fit", {"sample_format": 3}),
        ({"binary": {3225: 0}}, "sample format 0", {"sample_format": 5}),
        ({"positions": ALL + ALL[:9]}, "duplicate positions: 39 traces at 30", None),
        (
            {
                "positions": ALL * 2,
                "fields": {37: lambda i, j: next(OFFSETS)},
            },
            "pre-stack",
            None,
        ),
        (
            {"inlines": [1, 2, 3, 4, 2**30], "crosslines": [1, 2, 3, 4, 5, 2**30]},
            "nearly empty",
            None,
        ),
        ({"binary": {3501: 0x200, 3507: 1}}, "revision 2 with 1 extra", None),
        ({"positions": []}, "no traces", None),
    ],
)
def test_refusals_name_their_cause(path, oddity, cause, settled_by):
    with pytest.raises(gpufault.FileError, match=cause):
        gpufault.read(write_segy(path, DATA, **oddity))
    if settled_by:
        np.testing.assert_array_equal(gpufault.read(path, **settled_by).data, DATA)


def test_truncation_and_wrong_bytes(path):
    write_segy(path, DATA, transform=rotated())
    with pytest.raises(gpufault.FileError, match="nearly empty"):
        gpufault.read(path, inline_byte=181, crossline_byte=185)
    path.write_bytes(path.read_bytes()[:-11])
    with pytest.raises(gpufault.FileError, match=r"truncated.* 29 traces and 257 bytes"):
        gpufault.read(path)


def test_new_headers_and_eight_bits(path):
    gpufault.write(path, DATA / 100, bits=8)
    headers, traces, text, samples = independently(path)
    assert traces.dtype == np.int8
    assert b"GPUFAULT SCALE" in text
    assert [headers[-1][byte] for byte in (29, 71, 109, 115, 117, 181, 185, 189, 193)] == [
        1,
        -100,
        0,
        7,
        1000,
        400,
        500,
        4,
        5,
    ]
    np.testing.assert_array_equal(samples, np.arange(7))
    np.testing.assert_allclose(gpufault.read(path).data, DATA / 100, atol=0.004)


@reusing_the_folder
@given(
    shape=st.tuples(st.integers(3, 7), st.integers(3, 7), st.integers(1, 20)),
    starts=st.tuples(st.integers(-3000, 3000), st.integers(-3000, 3000)),
    steps=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    line_bytes=st.sampled_from([*LINE_BYTES, (221, 225), (41, 233)]),
    order=st.sampled_from("<>"),
    sample_format=st.sampled_from([1, *KINDS]),
    random=st.randoms(use_true_random=False),
)
def test_any_layout_survives_the_round_trip(path, shape, starts, steps, random, **layout):
    data, positions = cube(shape), list(np.ndindex(shape[:2]))
    random.shuffle(positions)
    data[positions.pop()] = np.nan
    inlines, crosslines = (a + b * np.arange(n) for a, b, n in zip(starts, steps, shape))
    write_segy(
        path,
        np.nan_to_num(data, nan=1),
        inlines=inlines,
        crosslines=crosslines,
        positions=positions,
        **layout,
    )
    first = gpufault.read(path)
    gpufault.write(out := path.with_name("out.sgy"), first.data, like=first)
    for survey in (first, gpufault.read(out)):
        np.testing.assert_array_equal(survey.data, data)
        assert (survey.inlines.tolist(), survey.crosslines.tolist()) == (
            inlines.tolist(),
            crosslines.tolist(),
        )


@pytest.mark.slow
@settings(reusing_the_folder, max_examples=300)
@given(
    changes=st.lists(
        st.tuples(
            st.sampled_from(
                [3216, 3220, 3224, 3268, 3500, 3504, 3506, 3670, 3708, 3714, 3780, 3788, 4060]
            )
            | st.integers(3200, 5000),
            st.binary(min_size=1, max_size=4),
        ),
        min_size=1,
        max_size=5,
    ),
    line_bytes=st.sampled_from([(189, 193), None]),
)
def test_a_mutated_header_gives_data_or_our_error(path, changes, line_bytes):
    content = bytearray(
        write_segy(path, DATA, transform=rotated(), line_bytes=line_bytes).read_bytes()
    )
    for position, junk in changes:
        content[position : position + len(junk)] = junk
    path.write_bytes(content)
    try:
        survey = gpufault.read(path)
        gpufault.write(path.with_name("out.sgy"), survey.data, like=survey)
    except gpufault.GpuFaultError as error:
        assert "\n" not in str(error)
    else:
        assert survey.data.size < 10**7
