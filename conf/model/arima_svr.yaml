# @package _global_
# ARIMA, plus support vector regression on its residuals.
defaults:
  - zhang
  - _self_
model:
  learner: svr
