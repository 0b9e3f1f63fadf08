# @package _global_
# A rule: long from a rise off the last low, until as large a fall off the high since.
model:
  _target_: outsample.models.positions.rules.Filter
  size: 0.05  # as a share of the price
  hold: 0  # rows that each new signal is kept for, before it stays out; 0: until the next signal
  long_only: true  # or false: short on a signal to sell, in place of cash
tuning:
  suggested:
    size: [0.01, 0.05, 0.1]
