"""Compiles kernels/ as C++, once for each vector level. A failure leaves the numpy backend."""

import platform
import runpy
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("kernels")
DIGEST = runpy.run_path("gpufault/_core/sources.py")["digest"](KERNELS)
FLAGS = [
    *("-std=c++17", "-O3", "-g0", "-pthread", "-fvisibility=hidden", "-fno-wrapv"),
    *("-ffp-contract=off", "-fno-math-errno", "-Wno-psabi", "-Wno-unused-function"),
]
LEVELS = {"baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    LEVELS["avx2"] = ["-mavx2", "-mfma"]
    LEVELS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mavx512vnni"]


class BuildKernels(build_ext):
    def build_extension(self, extension: Extension) -> None:
        unit = Path(self.build_temp, f"{extension.name}.cpp")
        unit.parent.mkdir(parents=True, exist_ok=True)
        files = [*sorted(KERNELS.rglob("*.cu")), *sorted(KERNELS.rglob("*.cpp"))]
        unit.write_text("".join(f'#include "{f.relative_to(KERNELS).as_posix()}"\n' for f in files))
        extension.sources = [str(unit)]
        super().build_extension(extension)


setup(
    packages=[*find_packages(include=["gpufault*"]), "gpufault._kernels"],
    package_dir={"gpufault._kernels": str(KERNELS)},
    ext_modules=[
        Extension(
            f"gpufault._backends.kernels_{level}",
            sources=[],
            include_dirs=[str(KERNELS)],
            define_macros=[("SOURCE_DIGEST", f"0x{DIGEST}ULL")],
            extra_compile_args=FLAGS + flags,
            extra_link_args=["-pthread"],
            language="c++",
            optional=True,
        )
        for level, flags in LEVELS.items()
    ],
    cmdclass={"build_ext": BuildKernels},
    options={"build_ext": {"parallel": len(LEVELS)}},
)
