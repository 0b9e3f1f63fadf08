# Independent random draws.
sampler: random
