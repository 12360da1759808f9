"""Teaches the refiner: its examples, its twin in PyTorch, and the loop that fits it."""
