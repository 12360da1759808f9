"""Faults in files: picks that are read, and surfaces that are written."""
