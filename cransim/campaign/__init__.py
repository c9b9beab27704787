"""A sweep: spec, plan, run on Dask, store."""
