"""Remakes the refiner's weights from a seed: python -m training. docs/methods.md has the method."""
