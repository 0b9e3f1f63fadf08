# @package _global_
# A rule: long while the fast mean of the price is above the slow one.
model:
  _target_: outsample.models.positions.rules.MovingAverage
  fast: 50  # rows; 1 is the price itself
  slow: 200
  band: 0.0  # it stays out while the two are within this share of each other, such as 0.01
  hold: 0  # rows that each new signal is kept for, before it stays out; 0: until the next signal
  long_only: true  # or false: short on a signal to sell, in place of cash
tuning:
  suggested:
    fast: [1, 10, 50]
    slow: [100, 200]
