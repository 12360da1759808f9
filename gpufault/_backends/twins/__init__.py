"""A NumPy twin of each kernel: kernels/x.cu has its twins in x.py, under the same names.

A twin takes the kernel's arguments without the grid, and returns its `Out` volumes. Twins keep
the kernels' order of operations in float32, so that ants see the same bits on every backend.
"""
