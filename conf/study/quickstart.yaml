# @package _global_
# Does any of six model families beat the random walk on the NASDAQ in 2018?
defaults:
  - override /data: nasdaq

evaluation:
  origins: 250
  window: 1000
  refit: 50

sweep:
  - - model=drift
    - evaluation.window=250,1000
  - - model=ets
    - model.trend=none,damped
  - - model=arima
    - model.order=[1,0,0],[0,0,1],[1,0,1]
  - - model=svr
    - model.C=0.1,1,10
    - features.lags=2,5
  - - model=nu_svr
    - model.nu=0.2,0.5,0.9
  - - model=random_forest
    - features.indicators=[mom,rsi,macd]
    - model.min_samples_leaf=5,20,80
  - - model=lightgbm
    - model.num_leaves=3,15
    - evaluation.window=250,1000
