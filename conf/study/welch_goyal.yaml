# @package _global_
# Welch and Goyal: nine predictors of the monthly equity premium. Not bundled: their data.
defaults:
  - _self_
  - override /data: file

data:
  path: welch_goyal.csv
  symbols: [premium]
  kind: return
  end: 2005
features:
  lags: 0
evaluation:
  origins: 492  # from January 1965
  refit: 1

sweep:
  - [model=drift]  # the historical mean
  - - model=ridge
    - model.alpha=0
    # As in the paper, a month's figures are known at its end, and inflation a month later.
    - "features.exogenous=\
      [{series:dp,delay:0}],[{series:ep,delay:0}],[{series:bm,delay:0}],[{series:ntis,delay:0}],\
      [{series:tbl,delay:0}],[{series:lty,delay:0}],[{series:tms,delay:0}],[{series:dfy,delay:0}],\
      [{series:infl,delay:0,lags:[2]}]"
