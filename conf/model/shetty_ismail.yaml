# @package _global_
# A quadratic trend with a lag, plus a 1 x 4 x 1 network on its residuals (Shetty and Ismail, 2019).
defaults:
  - zhang
  - _self_
model:
  base: trend_ar
target:
  transform: none
features:
  lags: 1
