# @package _global_
# The lstm model with Elman's simple tanh cells.
defaults:
  - lstm
  - _self_
model:
  cell: elman
