# @package _global_
# What Okkels' (2014) studies share: the NASDAQ of 2010 to 2013, one fit, and its last tenth to test.
data:
  start: 2010
  end: 2013
features:
  lags: 3
  indicators: [mom, rsi, macd]
  indicator_lags: 3
evaluation:
  origins: 98
  refit: 0
