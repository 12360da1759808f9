"""Layer 3: parameters, checks and the order of kernels, written once for all backends."""
