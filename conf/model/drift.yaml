# @package _global_
# The random walk plus the mean change of the training window.
model:
  _target_: outsample.models.naive.Drift
