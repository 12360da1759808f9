"""SEG-Y: its layout, the fields that place its traces, and reading and writing them."""
