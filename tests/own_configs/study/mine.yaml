# @package _global_
defaults:
  - override /data: vix
target:
  transform: diff
sweep:
  - [model=ets]
  - [model=svr, "features.lags=1,2"]
  - [model=lightgbm, "features.lags=3,4,5"]
