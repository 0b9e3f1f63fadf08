"""Where prices come from, other than the user's files."""
