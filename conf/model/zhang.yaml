# @package _global_
# ARIMA, plus a network on its residuals (Zhang, 2003). Any two models can take their places.
parts: [base, learner]
model:
  _target_: outsample.models.hybrid.Hybrid
  base: arima  # set its settings as model.base.order
  learner: narx  # and these as model.learner.hidden; null: the base alone
