"""Typed settings, composed from Hydra's groups and overrides."""
