"""Layer 1: the commands and their pictures."""
