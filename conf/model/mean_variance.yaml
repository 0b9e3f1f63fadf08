# @package _global_
# For panel=pooled: the portfolio with the highest Sharpe ratio on past returns, with shorts.
model:
  _target_: outsample.models.positions.portfolios.MeanVariance
  covariance: sample  # or shrunk, by Ledoit and Wolf; or ewma
  half_life: null  # rows, of the ewma; null: 60
tuning:
  suggested:
    covariance: [sample, shrunk, ewma]
