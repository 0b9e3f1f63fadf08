# @package _global_
# The smoothed price stays where it is. Without target.smooth this is the random walk.
model:
  _target_: outsample.models.naive.NoChange
target:
  transform: none
