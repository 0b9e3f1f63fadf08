# @package _global_
# An ARMA mean and a conditional variance, estimated together.
model:
  _target_: outsample.models.garch.ArmaGarch
  order: [1, 0, 0]  # p, d, q, as for arima
  mean: true
  drift: false
  variance: garch  # arch, garch, igarch, gjr, egarch; through the arch package: tarch, aparch, figarch
  variance_order: [1, 1]  # lagged shocks, lagged variances
  distribution: t  # normal, t; through the arch package: skewt, ged
  inputs: mean  # the equation that indicators and other series enter: mean, variance or both
  search: false  # true: try all orders up to those above
  criterion: bic  # aic, aicc, bic
  simulations: 2000  # paths, where the variance ahead has no closed form
