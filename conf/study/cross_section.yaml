# @package _global_
# Does anything rank a universe of stocks better than chance? Not bundled: give data.path.
defaults:
  - _self_
  - override /data: file
  - override /features: cross_section

data:
  path: stocks.parquet
panel:
  mode: pooled
evaluation:
  origins: 750
  refit: 250
  rank_by: rank_ic

sweep:
  - - model=signal
    - model.input=reversal_1,reversal_5,reversal_21,momentum,high_252
  - - model=signal
    - model.input=volatility_21
    - model.sign=-1
  - [model=ridge]
  - - model=lightgbm
    - model.min_child_samples=2000
