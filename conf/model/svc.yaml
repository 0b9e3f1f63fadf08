# @package _global_
# Support vector classification of the direction: C-SVC, or nu-SVC when nu is set.
model:
  _target_: outsample.models.svr.Svc
  kernel: rbf  # rbf, linear, poly, sigmoid
  C: 1.0
  gamma: null  # null: 1 / number of inputs
  degree: 3  # of the poly kernel
  coef0: 0.0  # the constant of the poly and sigmoid kernels
  nu: null
  calibrate: true  # false: the machine's own call, as a probability of 0 or 1
tuning:
  suggested:
    C: [0.1, 1.0, 10.0]
