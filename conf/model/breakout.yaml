# @package _global_
# A rule: long from a close above the range of the rows before it, until a close below that.
model:
  _target_: outsample.models.positions.rules.Breakout
  lookback: 50  # rows
  band: 0.0  # the share by which the range must be passed
  hold: 0  # rows that each new signal is kept for, before it stays out; 0: until the next signal
  long_only: true  # or false: short on a signal to sell, in place of cash
tuning:
  suggested:
    lookback: [20, 50, 150]
