"""What gpufault and the test device take CuPy to be, against the real one."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import gpufault

from ..emulator import fake_cupy

REAL = {name: pytest.importorskip(name) for name in ("cupy", "cupyx")}


def resolve(dotted):
    root, *names = dotted.split(".")
    return reduce(getattr, names, REAL[root])


def takes(function, keyword):
    try:
        return keyword in inspect.signature(function).parameters
    except ValueError:  # compiled functions give their signature in the first line of their text
        return bool(re.search(rf"\b{keyword}\b", function.__doc__.splitlines()[0]))


def test_every_name_and_keyword_in_the_package():
    used = set()
    for file in Path(gpufault.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            target = node.func if isinstance(node, ast.Call) else node
            if isinstance(target, ast.Attribute) and (
                match := re.fullmatch(r"(?:self\.)?(cupyx?(?:\.\w+)+)", ast.unparse(target))
            ):
                used.add(match[1])
                real = resolve(match[1])
                assert all(takes(real, k.arg) for k in getattr(node, "keywords", [])), match[1]
    assert {"cupy.RawModule", "cupyx.empty_pinned", "cupy.cuda.Device"} <= used


def test_the_test_device_offers_nothing_that_cupy_lacks():
    def compare(fake, real):
        for name, member in vars(fake).items():
            if name.startswith("_"):
                continue
            counterpart = getattr(real, name)
            if inspect.isfunction(member):
                parameters = inspect.signature(member).parameters.values()
                assert all(
                    takes(counterpart, p.name) for p in parameters if p.default is not p.empty
                )
            elif not isinstance(member, property):
                compare(member, counterpart)

    for name, module in fake_cupy.modules().items():
        compare(module, REAL[name])


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"cupy.ndarray.{n}"
            for n in ("shape", "dtype", "size", "flags", "device", "data", "__dlpack_device__")
        ),
        *(
            "cupy._core.flags.Flags.c_contiguous",
            "cupy.cuda.Device.id",
            "cupy.cuda.MemoryPointer.ptr",
            "cupy.cuda.Device.attributes",
        ),
        *(
            *(
                f"cupy.cuda.MemoryPool.{n}"
                for n in ("free_bytes", "used_bytes", "total_bytes", "get_limit", "free_all_blocks")
            ),
            "cupy.RawKernel.kernel",
            "cupy.cuda.Function.ptr",
            "cupy.cuda.Event.synchronize",
            "cupy.cuda.Stream.synchronize",
        ),
    ],
)
def test_members_reached_through_instances(name):
    assert resolve(name) is not None


def test_errors_are_what_the_fallback_expects():
    assert issubclass(resolve("cupy.cuda.memory.OutOfMemoryError"), MemoryError)
    assert resolve("cupy.cuda.runtime.CUDARuntimeError")(35).status == 35
