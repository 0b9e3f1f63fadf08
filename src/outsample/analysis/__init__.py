"""Describing a series and a fit. The terminal and the web page both show these numbers."""
