"""Compiles kernels/ as C++, once for each vector level. A failure leaves the numpy backend.

The libraries load through ctypes, so one wheel serves every Python. From the environment:

CXX                 the compiler, g++ or clang++; on Windows, MinGW's
GPUFAULT_PLATFORM   a wheel's platform, such as win_amd64, where CXX is a cross-compiler
GPUFAULT_STRICT     if set, a failure to compile is an error, as it should be for a release
"""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

KERNELS = Path("kernels")
SOURCES = runpy.run_path("gpufault/_core/sources.py")
PLATFORM = os.environ.get("GPUFAULT_PLATFORM") or sysconfig.get_platform()
IS_WINDOWS, IS_STRICT = PLATFORM.startswith("win"), bool(os.environ.get("GPUFAULT_STRICT"))

FLAGS = [
    *("-std=c++17", "-O3", "-g0", "-pthread", "-shared", "-fvisibility=hidden", "-fno-wrapv"),
    *("-ffp-contract=off", "-fno-math-errno", "-Wno-psabi", "-Wno-unused-function"),
    f"-DSOURCE_DIGEST=0x{SOURCES['digest'](KERNELS)}ULL",
    f"-I{KERNELS}",
]
if IS_WINDOWS:  # MinGW does not align its stack for wide vectors, and users lack its own DLLs
    FLAGS += ["-Wa,-muse-unaligned-vector-move", "-static", "-s"]
else:
    FLAGS += ["-fPIC"]
LEVELS = {"baseline": []}
if PLATFORM.lower().endswith(("x86_64", "amd64")):
    LEVELS["avx2"] = ["-mavx2"]
    LEVELS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mavx512vnni"]


def compiler() -> list[str]:
    if named := os.environ.get("CXX"):
        return [named] if shutil.which(named) else shlex.split(named)
    return [next(filter(shutil.which, ("g++", "clang++")), "c++")]


class BuildKernels(build_ext):
    def get_ext_filename(self, name: str) -> str:
        return os.path.join(*name.split(".")) + SOURCES["library_suffix"](IS_WINDOWS)

    def build_extensions(self) -> None:
        self.parallel = len(LEVELS)  # as an option, it would be lost in an editable install
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        unit = Path(self.build_temp, f"{extension.name}.cpp")
        target = Path(self.get_ext_fullpath(extension.name))
        for path in (unit, target):
            path.parent.mkdir(parents=True, exist_ok=True)
        files = [*sorted(KERNELS.rglob("*.cu")), *sorted(KERNELS.rglob("*.cpp"))]
        unit.write_text("".join(f'#include "{f.relative_to(KERNELS).as_posix()}"\n' for f in files))
        command = [*compiler(), *FLAGS, *extension.extra_compile_args, unit, "-o", target]
        try:
            subprocess.run(command, check=True, stdout=sys.stderr)
        except (OSError, subprocess.CalledProcessError) as error:
            raise CompileError(f"cannot compile the kernels: {error}") from None


class PlatformWheel(bdist_wheel):
    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", os.environ.get("GPUFAULT_PLATFORM") or super().get_tag()[2]


setup(
    packages=[*find_packages(include=["gpufault*"]), "gpufault._kernels"],
    package_dir={"gpufault._kernels": str(KERNELS)},
    ext_modules=[
        Extension(
            f"gpufault._backends.kernels_{level}",
            sources=[],
            extra_compile_args=flags,
            optional=not IS_STRICT,
        )
        for level, flags in LEVELS.items()
    ],
    cmdclass={"build_ext": BuildKernels, "bdist_wheel": PlatformWheel},
)
