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


def commands_in(text):
    shell = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    lines = re.findall(r"^gpufault (.*)", shell, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, volume, tmp_path, monkeypatch):
    text = page.read_text()
    monkeypatch.chdir(tmp_path)
    write_segy(Path("survey.sgy"), volume.amplitude, transform=rotated())
    gpufault.write("labels.npy", volume.labels)
    names = {}
    for example in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(example, names)
    for words in commands_in(text):
        make_parser().parse_args(words)
    for target in re.findall(r"\]\(([^)#\s]+)[)#]", text):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs/reference.md").read_text()
    for module in (gpufault, gpufault.attributes, gpufault.measures, gpufault.synthetic):
        assert [name for name in module.__all__ if not re.search(rf"\b{name}\b", text)] == []


def test_the_tutorials_commands_run(command, volume, faults):
    survey = gpufault.read(write_segy(Path("survey.sgy"), volume.amplitude, transform=rotated()))
    gpufault.write("labels.npy", volume.labels)
    gpufault.write_surfaces("picks.txt", gpufault.extract_surfaces(faults), like=survey)
    for words in commands_in((ROOT / "docs/tutorial.md").read_text()):
        command(*words)


def test_every_command_has_an_example():
    shown = {words[0] for page in PAGES for words in commands_in(page.read_text())}
    assert shown | {"demo"} == make_parser()._subparsers._group_actions[0].choices.keys()
    assert "gpufault demo" in PAGES[0].read_text()
