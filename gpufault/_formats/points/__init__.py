"""Tables of points in text files: fault sticks and horizons, as any tool writes them."""
