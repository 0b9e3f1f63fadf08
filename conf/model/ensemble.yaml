# @package _global_
# The mean or median of other models' forecasts.
parts: [members]
model:
  _target_: outsample.models.ensemble.Ensemble
  members: [arima, ets, ridge]  # set their settings as model.members.ridge.alpha
  combine: mean  # or median
tuning:
  suggested:
    combine: [mean, median]
