# Prefect on Dask: a cluster on this machine, or the scheduler at runner.address.
kind: dask
