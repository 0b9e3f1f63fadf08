# @package _global_
# A polynomial trend, the previous value, and any indicators and other series, by least squares.
model:
  _target_: outsample.models.trend_ar.TrendAr
  degree: 2
target:
  transform: none
tuning:
  suggested:
    degree: [0, 1, 2]
