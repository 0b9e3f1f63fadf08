# Fit once, at the first test origin.
refit: 0
