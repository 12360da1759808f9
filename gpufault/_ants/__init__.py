"""Ant colonies on slices: their ground, rules and trails (Maciel 2014, chapters 3 and 4)."""
