"""Who runs a plan: a job from file to file on this machine or a cluster, or a Dask graph."""
