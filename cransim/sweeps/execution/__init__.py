"""Running a sweep's solves in batches, on local processes, a Dask scheduler or SLURM."""
