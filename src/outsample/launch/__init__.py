"""Starting a sweep or a night: on Prefect, with a server if none is up, or else inline."""
