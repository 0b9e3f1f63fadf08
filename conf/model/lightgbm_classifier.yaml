# @package _global_
# The lightgbm model, for the probability of a rise.
defaults:
  - lightgbm
  - _self_
model:
  _target_: outsample.models.boosting.LightGbmClassifier
