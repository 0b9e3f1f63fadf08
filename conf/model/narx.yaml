# @package _global_
# A network with one hidden layer, trained by Levenberg-Marquardt. It needs no torch.
model:
  _target_: outsample.models.networks.Narx
  hidden: 4  # units; or for n inputs sqrt, three_quarters (0.75 n) or kolmogorov (2 n + 1)
  training: early_stopping  # or bayesian, which regularises and trains on the whole window
  restarts: 5  # networks, each from other random weights
  combine: mean  # or best
  max_epochs: 100
  patience: 6  # epochs without a gain on the tail of the window
  validation: 0.2  # that tail, as a share of the window
tuning:
  suggested:
    hidden: [1, 2, 4, 8]
