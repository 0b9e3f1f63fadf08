# @package _global_
# A random forest of regression trees.
model:
  _target_: outsample.models.forest.RandomForest
  n_estimators: 100
  min_samples_leaf: 20
  max_features: null  # inputs tried per split, as a count or a share; null: a third
  max_depth: null
tuning:
  suggested:
    min_samples_leaf: [5, 20, 80]
