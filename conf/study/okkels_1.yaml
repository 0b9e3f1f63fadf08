# @package _global_
# Okkels' Experiment 1: SVR, network and forest on a five-day EMA.
defaults:
  - shared/okkels_smoothed
  - _self_

features:
  lags: 2
  indicator_lags: 2
tuning:
  auto: false

sweep:
  - ["model=nu_svr,narx,random_forest,no_change,coin_flip,last_direction", model.nu=0.9]
