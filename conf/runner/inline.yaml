# The same steps on the same cores, with no Prefect server.
kind: inline
