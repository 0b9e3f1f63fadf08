# @package _global_
# Okkels' Experiment 9: eight assets. Not bundled: AAPL, MSFT, T, F, FB, GLD.
defaults:
  - shared/okkels_smoothed
  - _self_
  - override /data: named

data:
  symbols: [nasdaq, sp500, AAPL, MSFT, T, F, FB, GLD]
  tickers: {FB: META}
features:
  lags: 4
  indicators: [rsi, macd, willr, chosc]
  indicator_lags: 4
evaluation:
  origins: 100

sweep:
  - ["model=nu_svr,narx,random_forest,no_change", model.C=1, model.nu=0.9]
  - [model=arma_garch, "model.order=[1,0,1]", "features.indicators=[]", tuning.auto=false]
