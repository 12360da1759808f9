"""Checks a backend against the NumPy reference."""
