# @package _global_
# The price swings about a centre like a mass on a spring. A setting that is null is fitted.
model:
  _target_: outsample.models.oscillator.Oscillator
  form: linear  # or duffing
  center: ema  # ema, sma, or the mean of the window
  span: null  # of the average; fitted, it may also turn out to be the mean
  period: null  # in rows
  # For the duffing form.
  alpha: null  # the cubic term
  delta: null  # the damping
  amplitude: null  # of the forcing; 0: unforced
  forcing_period: null
  phase: null  # on the first row of the window; 0 if the forcing is given
target:
  transform: none
tuning:
  suggested:
    span: [5, 10, 20, 50]
