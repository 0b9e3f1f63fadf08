# @package _global_
# For panel=pooled: a portfolio from any optimiser of skfolio.
model:
  _target_: outsample.models.positions.portfolios.Skfolio
  optimiser: HierarchicalRiskParity  # a class in skfolio.optimization
  options: {}  # its arguments, as in +model.options.risk_measure=cvar
  covariance: sample  # or shrunk, by Ledoit and Wolf; or ewma
  half_life: null  # rows, of the ewma; null: 60
