# @package _global_
# The lstm model with gated recurrent units.
defaults:
  - lstm
  - _self_
model:
  cell: gru
