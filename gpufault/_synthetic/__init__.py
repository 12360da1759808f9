"""Synthetic surveys, cut by faults first and imaged afterwards."""
