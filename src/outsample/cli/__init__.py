"""The outsample command."""
