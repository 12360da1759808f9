"""The examples of the manual and of the docstrings run, and the links lead somewhere."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

import gpufault
from gpufault._cli.main import main, make_parser

from .cli.test_page import browser, tab  # noqa: F401
from .server.conftest import serve  # noqa: F401
from .server.test_browser import Interpreter

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = (gpufault, gpufault.attributes, gpufault.measures, gpufault.synthetic)
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC["open"] = gpufault.open
WITH_EXAMPLES = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
WITH_EXAMPLES += ["FaultClassifier", "FaultRefiner", "LazyArray", "Survey"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", str(folder), "--quiet"]) == 0
    return folder


@pytest.fixture
def in_the_demo(demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def commands_in(page):
    shell = "".join(re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    lines = re.findall(r"^gpufault (.*)", shell, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, in_the_demo, request):
    text, names = page.read_text("utf-8"), {}
    if page.name == "embedding.md":
        pytest.importorskip("torch")
        request.getfixturevalue("bucket")
    shutil.copy("amplitude.sgy", "survey.sgy")
    for example in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(example, names)
    for words in commands_in(page):
        make_parser().parse_args(words)
    for target, anchor in re.findall(r"\]\(([^)#\s]*)#?([^)\s]*)\)", text):
        other = page.parent / (target or page.name)
        assert other.exists(), target
        assert not anchor or anchor in anchors_of(other), (target, anchor)
    assert "../shared" not in text


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_docstrings_example(name, in_the_demo):
    if name == "FaultRefiner":
        pytest.importorskip("torch")
    text = inspect.getdoc(PUBLIC[name])
    test = doctest.DocTestParser().get_doctest(text, {"gpufault": gpufault}, name, None, 0)
    assert any(name in example.source for example in test.examples) or name == "Survey"
    failed, tried = doctest.DocTestRunner().run(test)
    assert (failed, tried > 0) == (0, True)


def test_the_reference_is_that_of_the_docstrings():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    assert text == runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert [name for name in PUBLIC if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.slow
def test_the_tutorial_goes_from_segy_to_reviewed_sticks_and_a_map(command, tab, serve):  # noqa: F811
    first, *others = commands_in(ROOT / "docs/tutorial.md")
    command(*first)
    shutil.copytree("gpufault-demo", ".", dirs_exist_ok=True)
    for words in others:
        if words[0] != "serve":
            command(*words)
            continue
        user = Interpreter(tab, serve(*words[1:]))
        tab.locator("#faults tbody tr").first.click()
        tab.locator("#name").fill("Main")
        user.presses("Enter")
        tab.locator("#faults tbody tr").last.click()
        user.presses("r")
        user.served.kill()
    survey = gpufault.read("amplitude.sgy")
    found, reviewed = (
        gpufault.read_surfaces(f, like=survey) for f in ("faults.txt", "reviewed.txt")
    )
    assert len(reviewed) == len(found) - 1
    assert '"Main"' in Path("polygons.geojson").read_text()
    assert Path("map.png").stat().st_size > 50_000


@pytest.mark.slow
def test_the_commands_for_learning_run(command, in_the_demo):
    for words in commands_in(ROOT / "docs/learning.md"):
        if "refiner.npz" not in words or find_spec("torch"):
            command(*words)


def test_every_command_has_an_example():
    shown = {words[0] for page in PAGES for words in commands_in(page)}
    assert shown == make_parser()._subparsers._group_actions[0].choices.keys()
