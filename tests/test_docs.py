"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import gpufault
from gpufault._cli.main import make_parser

from .segy_fixtures import rotated, write_segy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, volume, tmp_path, monkeypatch):
    text = page.read_text()
    monkeypatch.chdir(tmp_path)
    write_segy(Path("survey.sgy"), volume.amplitude, transform=rotated())
    gpufault.write("labels.npy", volume.labels)
    names = {}
    for example in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(example, names)
    for line in re.findall(
        r"^gpufault .*", "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)), re.MULTILINE
    ):
        make_parser().parse_args(shlex.split(line, comments=True)[1:])
    for target in re.findall(r"\]\(([^)#\s]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs/reference.md").read_text()
    for module in (gpufault, gpufault.attributes, gpufault.measures, gpufault.synthetic):
        assert [name for name in module.__all__ if not re.search(rf"\b{name}\b", text)] == []
