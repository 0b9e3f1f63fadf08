# @package _global_
# Support vector regression: epsilon-SVR, or nu-SVR when nu is set.
model:
  _target_: outsample.models.svr.Svr
  kernel: rbf  # rbf, linear, poly, sigmoid
  C: 1.0
  gamma: null  # null: 1 / number of inputs
  degree: 3  # of the poly kernel
  coef0: 0.0  # the constant of the poly and sigmoid kernels
  epsilon: null  # in standard deviations of the target; null: 0.1
  nu: null
tuning:
  suggested:
    C: [0.01, 0.1, 1.0, 10.0]
