# @package _global_
# Paulig: ETS, ARIMA, MLP and LSTM, seven days ahead. Not bundled: DAX, FTSE, N225. Needs the deep extra.
defaults:
  - _self_
  - override /data: named

data:
  symbols: [sp500, nasdaq, DAX, FTSE, N225]
  tickers: {DAX: ^GDAXI, FTSE: ^FTSE, N225: ^N225}
  start: 2010
  end: 2018
evaluation:
  horizon: 7
  origins: 750
  window: 1000
  refit: 63
  rank_by: mase

sweep:
  - [model=ets, "model.trend=auto,damped"]
  - ["model=auto_arima,mlp,lstm"]
