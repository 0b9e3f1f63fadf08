# @package _global_
# The variance as a mix of its own means over a day, a week, a month and longer.
model:
  _target_: outsample.models.variance.Har
  measure: auto  # the best that each row allows: realized, garman_klass, or else squared_return
  form: levels  # or log
  method: null  # qlike or least_squares; null: qlike for a price, least squares for a variance alone
  spans: null  # null: [1, 5, 22], and under QLIKE in levels [1, 5, 22, 66, 252]
  constant: null  # null: true, but false under QLIKE in levels
  quarticity: false  # HARQ: a day counts for less when it is measured less precisely
  jumps: false  # add the part of the last day's variance that came in jumps
  semivariances: false  # add the part that came in falls
tuning:
  suggested:
    form: [levels, log]
    semivariances: [false, true]
