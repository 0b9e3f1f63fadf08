# Prefect on the cores of this machine.
kind: local
