# @package _global_
# A rule: long from when an input reaches one level, until it reaches another.
model:
  _target_: outsample.models.positions.rules.Threshold
  input: rsi  # an indicator, another series, or a column of the table
  buy: 30.0  # if this is the lower, it buys lows and sells highs; and otherwise the reverse
  sell: 70.0
  delay: null  # days until a series' value is known, as in features.exogenous; null: one for daily bars
  hold: 0  # rows that each new signal is kept for, before it stays out; 0: until the next signal
  long_only: true  # or false: short on a signal to sell, in place of cash
