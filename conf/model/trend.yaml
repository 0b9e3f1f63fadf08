# @package _global_
# A deterministic trend, by least squares.
model:
  _target_: outsample.models.trend.Trend
  degree: 1  # 0 is a constant
  seasonal: none  # means, cosine
  period: null  # rows per season
  harmonics: 1  # cosine waves
target:
  transform: log
tuning:
  suggested:
    degree: [0, 1, 2]
