"""Map and tree-reduce on threads or a Dask cluster. Knows nothing of pulses or stores."""
