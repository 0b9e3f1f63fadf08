"""How the steps are run. The only package that imports Prefect."""
