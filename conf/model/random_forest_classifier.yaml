# @package _global_
# The random_forest model, for the probability of a rise.
defaults:
  - random_forest
  - _self_
model:
  _target_: outsample.models.forest.RandomForestClassifier
