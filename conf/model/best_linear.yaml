# @package _global_
# The best linear predictor from the sample autocovariances.
model:
  _target_: outsample.models.best_linear.BestLinear
  lags: 10
tuning:
  suggested:
    lags: [1, 5, 20]
