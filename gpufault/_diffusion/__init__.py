"""Anisotropic diffusion along the layers, and its solver (Pampanelli 2015, chapters 4 and 5)."""
