"""Layer 2: files of volumes, surfaces, picks and models."""
