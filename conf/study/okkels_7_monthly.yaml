# @package _global_
# Okkels' Experiment 7 on monthly bars.
defaults:
  - okkels_7
  - _self_

data:
  frequency: monthly
evaluation:
  origins: 36
