"""Missing samples, and amplitudes with unit variance. It follows no paper."""
