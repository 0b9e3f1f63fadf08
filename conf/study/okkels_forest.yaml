# @package _global_
# Okkels 6.1.8: features per split, leaf size and importances of a random forest.
defaults:
  - shared/okkels
  - _self_

sweep:
  - [model=random_forest, "model.max_features=2,3,4,5,6,8,10,12"]
  - [model=random_forest, "model.min_samples_leaf=1,5,10,50,100"]
  - [model=random_forest, features.lags=0, features.indicators=rsi]
