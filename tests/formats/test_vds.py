"""VDS files that OpenVDS's own importer wrote."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpufault

from ..segy_fixtures import cube, rotated, write_segy

pytest.importorskip("openvds")
DATA = cube((70, 12, 20))
ALL = list(np.ndindex(DATA.shape[:2]))


def imported(*flags):
    tool = Path(sys.executable).with_name("SEGYImport")
    subprocess.run(
        [tool, "--ignore-warnings", "--vdsfile", "a.vds", *flags, "a.sgy"],
        check=True,
        capture_output=True,
    )
    return "a.vds"


@pytest.mark.parametrize(
    "layout",
    [
        {"inlines": 100 + 2 * np.arange(70), "fields": {109: 40}},
        {"positions": [p for p in ALL if p[0] + p[1] > 3 and p != (30, 5)]},
        {
            "positions": sorted(ALL, key=lambda p: p[::-1]),
            "flags": ["-p", "CrosslineNumber", "-s", "InlineNumber"],
        },
        {"inlines": 500 - np.arange(70), "crosslines": 90 - 3 * np.arange(12)},
        {"fields": {29: lambda i, j: 2 if i == j else 1}},
    ],
)
def test_it_equals_its_segy_twin(command, layout):
    data, layout = DATA.copy(), dict(layout)
    data[8, 3], data[9, 3, :10], flags = 0, 0, layout.pop("flags", [])
    write_segy(Path("a.sgy"), data, transform=rotated(), **layout)
    twin, survey = gpufault.read("a.sgy"), gpufault.open(imported(*flags))
    for name in ("data", "live", "inlines", "crosslines", "samples", "unit"):
        np.testing.assert_array_equal(getattr(survey, name), getattr(twin, name))
    np.testing.assert_array_equal(survey.data[5:66, 2:, 4], twin.data[5:66, 2:, 4])
    corners = [[0, 0, 0], [69, 0, 3], [0, 11, 0], [69, 11, 19]]
    np.testing.assert_allclose(survey.to_world(corners), twin.to_world(corners), rtol=0, atol=0.05)


def test_a_depth_survey_goes_through_a_command(command):
    write_segy(Path("a.sgy"), DATA, transform=rotated())
    command("attribute", imported("--sample-unit", "m"), "out.sgy", "--attribute", "envelope")
    result = gpufault.read("out.sgy")
    assert (result.unit, result.history["input"]) == ("m", "a.vds")
    np.testing.assert_array_equal(result.data, gpufault.attributes.envelope(DATA))


def test_a_damaged_file_gets_one_line(command):
    write_segy(Path("a.sgy"), DATA)
    content = Path(imported()).read_bytes()
    for damaged in (b"not VDS" * 99, *(content[: n * len(content) // 9] for n in range(1, 8))):
        Path("a.vds").write_bytes(damaged)
        assert "a.vds is damaged" in command("info", "a.vds", fails=True)
