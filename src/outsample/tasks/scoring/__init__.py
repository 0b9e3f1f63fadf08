"""Scores, computed from the forecast table alone. docs/evaluation.md defines them."""
