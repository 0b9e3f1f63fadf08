# @package _global_
# Yesterday's direction, once more.
model:
  _target_: outsample.models.guesses.LastDirection
target:
  transform: none
