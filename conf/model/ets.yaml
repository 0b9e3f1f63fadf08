# @package _global_
# Exponential smoothing with additive errors, by maximum likelihood.
model:
  _target_: outsample.models.ets.Ets
  trend: auto  # none, additive, damped; auto: the one with the lowest AICc
target:
  transform: log
tuning:
  suggested:
    trend: [none, additive, damped]
