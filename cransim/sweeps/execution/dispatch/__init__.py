"""Getting batches to Dask workers and their results back, whatever happens to the workers."""
