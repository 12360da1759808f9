"""Undoes the slip of faults, after Wu, Luo and Hale (2016)."""
