"""What is kept of a sweep. The only package that imports MLflow."""
