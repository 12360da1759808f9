"""Layer 2: runs a plan on a whole array, by tiles through scratch files, or on Dask."""
