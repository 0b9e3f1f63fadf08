# @package _global_
# Okkels' Experiment 4: indicators as they are, or differenced.
defaults:
  - shared/okkels_smoothed
  - _self_

sweep:
  - [model=nu_svr, model.C=1, model.nu=0.9, "features.lags=0,3", "features.difference=false,true"]
  - ["model=narx,random_forest", seed=range(10), "features.lags=0,3", "features.difference=false,true"]
