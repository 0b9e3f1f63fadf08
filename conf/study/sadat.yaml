# @package _global_
# Sadat: five ARIMA orders by AIC, and ten days ahead. Not bundled: YHOO, which Yahoo has delisted.
defaults:
  - _self_
  - override /data: named

data:
  symbols: [YHOO]
  price: close
  start: 2016-01-04
  end: 2016-07-15
target:
  percent: true
evaluation:
  horizon: 10
  origins: 1
  rank_by: train_aic

sweep:
  - - model=arima
    - model.order=[1,0,1],[0,0,5],[2,0,1],[3,0,3],[4,0,3]
    - model.mean=false
    - model.restarts=false  # as R does
