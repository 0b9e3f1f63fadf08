# @package _global_
# Okkels 6.1.5: hidden units and training of a NARX network, on daily returns.
defaults:
  - shared/okkels
  - _self_

features:
  indicators: [mom, rsi]

sweep:
  - [model=narx, "model.hidden=1,3,7,19", "model.training=early_stopping,bayesian", seed=range(5)]
  - [model=narx, model.hidden=50, model.training=bayesian, model.restarts=1]
