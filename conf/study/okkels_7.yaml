# @package _global_
# Okkels' Experiment 7: weekly bars since 2000.
defaults:
  - shared/okkels_smoothed
  - _self_

data:
  start: 2000
  frequency: weekly
features:
  indicators: [rsi, macd, willr, chosc]
evaluation:
  origins: 100

sweep:
  - ["model=nu_svr,narx,random_forest,no_change", model.C=1, model.nu=0.9]
  - [model=arma_garch, "model.order=[1,0,1]", "features.indicators=[]", tuning.auto=false]
