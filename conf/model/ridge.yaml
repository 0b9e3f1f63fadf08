# @package _global_
# Least squares with a penalty on the standardised coefficients.
model:
  _target_: outsample.models.ridge.Ridge
  alpha: 1.0
tuning:
  suggested:
    alpha: [1.0, 100.0, 1000.0, 10000.0, 100000.0]
