"""Files of volumes, surfaces, horizons, picks and models."""
