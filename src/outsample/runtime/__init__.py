"""How work is run: worker processes, Dask, and the local servers."""
