"""Judging forecasts that were made elsewhere, as the trials of a sweep."""
