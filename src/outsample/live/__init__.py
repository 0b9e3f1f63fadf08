"""A champion at work: its forecasts, their outcomes, and its record."""
