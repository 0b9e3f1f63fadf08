# @package _global_
# ARIMA(p, d, q) of the target. Returns are differences already, so d = 0 suits them.
model:
  _target_: outsample.models.arima.Arima
  order: [1, 0, 1]
  mean: true  # a constant, when nothing is differenced
  drift: false  # a constant in the differences, when there is one differencing
  seasonal_order: null  # [P, D, Q, period]
  method: css-ml  # css-ml, ml, css; moments for AR models
  restarts: true  # also start where the AR and MA parts cancel
tuning:
  suggested:
    order: [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]]
