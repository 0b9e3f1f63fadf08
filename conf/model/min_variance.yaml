# @package _global_
# For panel=pooled: the fully invested portfolio with the least variance.
model:
  _target_: outsample.models.positions.portfolios.MinVariance
  long_only: true
  covariance: sample  # or shrunk, by Ledoit and Wolf; or ewma
  half_life: null  # rows, of the ewma; null: 60
tuning:
  suggested:
    covariance: [sample, shrunk, ewma]
