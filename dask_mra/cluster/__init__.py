"""The store of sums, and the running of chunk tasks on threads or a Dask cluster."""
