# @package _global_
# For panel=pooled: a portfolio with the same weight in each series.
model:
  _target_: outsample.models.positions.portfolios.EqualWeight
