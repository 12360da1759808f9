"""How far a fault offsets the layers: its two sides, matched by dynamic warping (Hale 2013)."""
