# @package _global_
# The svc model with nu in place of C: a lower bound on the share of rows that are support vectors.
model:
  _target_: outsample.models.svr.Svc
  kernel: rbf  # rbf, linear, poly, sigmoid
  gamma: null  # null: 1 / number of inputs
  degree: 3  # of the poly kernel
  coef0: 0.0  # the constant of the poly and sigmoid kernels
  nu: 0.5
  calibrate: true  # false: the machine's own call, as a probability of 0 or 1
tuning:
  suggested:
    nu: [0.3, 0.5, 0.7]
