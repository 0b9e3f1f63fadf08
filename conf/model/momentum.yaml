# @package _global_
# A rule: long while the price is above that of some rows ago.
model:
  _target_: outsample.models.positions.rules.Momentum
  lookback: 252  # rows
  band: 0.0  # it stays out while the return is within this of zero
  hold: 0  # rows that each new signal is kept for, before it stays out; 0: until the next signal
  long_only: true  # or false: short on a signal to sell, in place of cash
tuning:
  suggested:
    lookback: [21, 63, 126, 252]
