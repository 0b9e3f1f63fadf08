# @package _global_
# Okkels 6.1.4: ARMA and GARCH orders on daily returns, by AIC.
defaults:
  - shared/okkels
  - _self_

features:
  indicators: []
evaluation:
  origins: 100
  rank_by: train_aic

sweep:
  - - model=arima
    - model.order=[1,0,0],[0,0,1],[1,0,1],[2,0,1],[1,0,2],[2,0,2],[3,0,3],[6,0,3]
  - - model=arma_garch
    - model.order=[0,0,0]
    - model.distribution=normal
    - model.variance=garch,egarch
    - model.variance_order=[1,1],[2,1],[1,2],[2,2],[3,1],[4,4]
  - - model=arma_garch
    - model.order=[1,0,1]
    - model.variance=egarch
    - model.distribution=normal,t
