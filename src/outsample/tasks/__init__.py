"""What can be forecast. Each task owns its rivals, scores, losses, caveats, power and words."""
