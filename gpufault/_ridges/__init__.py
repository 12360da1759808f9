"""Ridges of any volume: their height, their crests and their regions (Maciel 2014, 4.5)."""
