# @package _global_
# ARIMA, plus an Elman network on its residuals. It needs the deep extra.
defaults:
  - zhang
  - _self_
model:
  learner: elman
features:
  lags: 1
