# Every setting with its default. A later entry of `defaults` wins over an earlier one, and a
# setting on the command line wins over them all.
defaults:
  - _self_
  - data: nasdaq
  - model: arima
  - target: null
  - features: null
  - tuning: null
  - evaluation: null
  - runner: local
  - study: null

experiment: outsample  # the MLflow experiment
seed: 0

data:
  source: ???
  path: null
  symbols: []  # empty: every series of the source
  start: null  # a day, a month or a year; both ends are included
  end: null
  price: auto  # the adjusted close where there is one, else the close

target:
  transform: log_return  # none, log, diff, simple_return, log_return; a model may set its own
  percent: false  # returns times 100
  smooth: null  # span of an EMA applied to the price first

features:
  lags: 5
  indicators: []  # mom, rsi, macd; other periods as rsi_7 or macd_5_35
  indicator_lags: 1

tuning:
  grid: {}  # a model setting and its candidates, such as C: [0.1, 1, 10]
  folds: 5
  auto: false  # add the model's suggested grid
  suggested: {}  # set by the model's file

evaluation:
  horizon: 1  # steps ahead
  origins: 250  # test origins, counted from the end
  window: null  # training rows; null: expanding
  refit: 21  # refit every k origins; 0: once

runner:
  kind: ???
  workers: null  # null: one per core

sweep: []  # set by a study: lists of overrides, each expanded by itself
