"""Many recordings: on this machine's cores or on a Dask cluster, resumed, and summed up."""
