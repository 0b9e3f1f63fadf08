# Tune each model on the grid that its file suggests.
auto: true
