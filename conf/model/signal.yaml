# @package _global_
# For panel=: ranks the series by one input as it is, with no fit.
model:
  _target_: outsample.models.signal.Signal
  input: reversal_1  # as in features.cross_section, an indicator, or a column of the table
  sign: 1  # or -1, if a low value is to rank high
  delay: null  # days until a column's value is known, as in features.exogenous; null: one for daily bars
