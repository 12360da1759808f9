"""The checks and timings that `.ci/gpu` runs on a card: python -m benchmarks.card PART."""
