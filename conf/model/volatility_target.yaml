# @package _global_
# A rule: always long, by less when the volatility is high.
parts: [variance]
model:
  _target_: outsample.models.positions.volatility.VolatilityTarget
  target: 0.15  # the yearly volatility at which it holds the whole capital
  power: 1.0  # of the target over the volatility; 2 sizes by the variance
  variance: null  # a model such as har or arma_garch; set its settings as model.variance.form
  window: null  # without one: rows of a sample variance, or month; null: the EWMA
trading:
  leverage: 2
