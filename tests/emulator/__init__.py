"""A GPU for tests: real kernels on an emulator, behind a strict stand-in for CuPy."""
