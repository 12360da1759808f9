"""Volumes stored as arrays, with or without labelled axes: NumPy, Zarr, MDIO and ZGY."""
