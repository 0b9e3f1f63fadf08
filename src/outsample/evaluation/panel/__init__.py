"""A universe of series as one trial: its walk, its forecast table and its scores."""
