# @package _global_
# The svr model with nu set: a lower bound on the share of rows that are support vectors.
defaults:
  - svr
  - _self_
model:
  nu: 0.5
