# @package _global_
# Okkels' Experiment 2: 35 pairs of lag counts.
defaults:
  - shared/okkels_smoothed
  - _self_

sweep:
  - - model=nu_svr,narx,random_forest
    - model.C=1
    - model.nu=0.9
    - features.lags=range(1,6)
    - features.indicator_lags=range(0,6)
  - - model=nu_svr,narx,random_forest
    - model.C=1
    - model.nu=0.9
    - features.lags=0
    - features.indicator_lags=range(1,6)
