# @package _global_
# Bollerslev, Patton and Quaedvlieg: does HARQ beat HAR? Not bundled: their realized measures.
defaults:
  - _self_
  - override /data: file
  - override /model: har

data:
  path: rv_sp500_bpq.csv
  kind: variance
evaluation:
  origins: 3096  # all days after the first 1,000
  refit: 1
  rank_by: qlike_gain

sweep:
  - ["model.spans=null,[1]", "model.quarticity=false,true", "evaluation.window=1000,null"]
  - [model.jumps=true, "evaluation.window=1000,null"]
  - [model.semivariances=true, "evaluation.window=1000,null"]
  - [model.form=log, "evaluation.window=1000,null"]
