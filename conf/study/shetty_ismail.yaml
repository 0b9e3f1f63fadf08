# @package _global_
# Shetty and Ismail: four models, 41 days from their one origin. Not bundled: SPY, VOO.
defaults:
  - _self_
  - override /data: named

data:
  symbols: [SPY, VOO]
  price: close
  start: 2015-01-02
  end: 2018-01-31
evaluation:
  horizon: 41
  origins: 1
  rank_by: rmse

sweep:
  - ["model=shetty_ismail,zhang,arma_garch,trend_ar"]
  - [model=narx, "target.transform=none,log_return"]  # the paper does not say which
