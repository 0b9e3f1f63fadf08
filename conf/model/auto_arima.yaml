# @package _global_
# ARIMA with d from a unit-root test, and p, q and the constant from a criterion.
model:
  _target_: outsample.models.arima.AutoArima
  search: stepwise  # or full
  criterion: aicc  # aic, aicc, bic
  test: kpss  # or adf
  d: null  # null: by the test
  max_p: 5
  max_q: 5
target:
  transform: log
