# @package _global_
# DeMiguel, Garlappi and Uppal: does any optimised portfolio beat equal weights? Not bundled: their data.
defaults:
  - _self_
  - override /data: file
  - override /panel: pooled

data:
  path: mkt_smb_hml_monthly.csv
  kind: return
evaluation:
  window: 120
  origins: 377
# As in the paper.
trading:
  cost: 0
  delay: 0

sweep:
  - [model=min_variance, "model.long_only=false,true"]
  - [model=mean_variance]
