# @package _global_
# Moreira and Muir: the market, sized by last month's variance. Not bundled: French's daily factors.
defaults:
  - _self_
  - override /data: file
  - override /model: volatility_target

data:
  path: french_factors_daily.csv
  symbols: [Mkt-RF]
model:
  target: 0.1
  power: 2
  window: month
evaluation:
  every: month
  start: 1926-07
  end: 2015-03
# As in the paper.
trading:
  cost: 0
  delay: 0
  leverage: null
