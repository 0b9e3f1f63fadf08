# @package _global_
# The baseline: the raw price stays where it is.
model:
  _target_: outsample.models.naive.RandomWalk
target:
  transform: none
