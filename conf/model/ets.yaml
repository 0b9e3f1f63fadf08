# @package _global_
# Exponential smoothing, by maximum likelihood.
model:
  _target_: outsample.models.ets.Ets
  # none, additive, damped, or auto to choose among them; multiplicative, damped_multiplicative
  trend: auto
  criterion: aicc  # aic, aicc, bic
  error: additive  # or multiplicative
  seasonal: none  # additive, multiplicative
  period: null  # rows per season
target:
  transform: log
tuning:
  suggested:
    trend: [none, additive, damped]
