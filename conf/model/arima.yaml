# @package _global_
# ARIMA(p, d, q) of the target. Returns are differences already, so d = 0 suits them.
model:
  _target_: outsample.models.arima.Arima
  order: [1, 0, 1]
  mean: true  # a constant, when d = 0
  drift: false  # a constant in the differences, when d = 1
tuning:
  suggested:
    order: [[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]]
