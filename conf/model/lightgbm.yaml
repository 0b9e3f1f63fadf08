# @package _global_
# Gradient-boosted trees.
model:
  _target_: outsample.models.boosting.LightGbm
  n_estimators: 100
  learning_rate: 0.03
  num_leaves: 7
  max_depth: null
  min_child_samples: 20
  subsample: 1.0
  colsample_bytree: 1.0
  reg_lambda: 0.0
  early_stopping: null  # rounds without a gain on the tail of the window; null: grow all the trees
  validation: 0.2  # that tail, as a share of the window
tuning:
  suggested:
    n_estimators: [10, 30, 100]
    num_leaves: [3, 7, 31]
