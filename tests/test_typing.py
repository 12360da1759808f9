"""What a type checker says of the public functions is true."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from .test_docs import PUBLIC, ROOT

RIGHT, WRONG = (Path(__file__).parent / "clients" / name for name in ("right.py", "wrong.py"))


def test_the_right_client_calls_every_function():
    functions = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
    assert [name for name in functions if f".{name}(" not in RIGHT.read_text()] == []


def test_strict_checking_refuses_the_wrong_calls_alone(request):
    pytest.importorskip("mypy")
    flags = [
        "--strict",
        "--follow-imports=silent",
        "--cache-dir",
        request.config.cache.mkdir("mypy"),
    ]
    words = [sys.executable, "-m", "mypy", *flags, RIGHT, WRONG]
    said = subprocess.run(words, capture_output=True, text=True, cwd=ROOT).stdout
    wrong = [n + 1 for n, line in enumerate(WRONG.read_text().splitlines()) if "  # " in line]
    refused = {(name, int(n)) for name, n in re.findall(r"(\w+)\.py:(\d+): error", said)}
    assert refused == {("wrong", n) for n in wrong}, said
