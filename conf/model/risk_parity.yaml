# @package _global_
# For panel=pooled: a portfolio to whose variance each series adds the same.
model:
  _target_: outsample.models.positions.portfolios.RiskParity
  covariance: sample  # or shrunk, by Ledoit and Wolf; or ewma
  half_life: null  # rows, of the ewma; null: 60
tuning:
  suggested:
    covariance: [sample, shrunk, ewma]
