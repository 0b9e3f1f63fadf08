# @package _global_
# A long short-term memory network. It needs the deep extra.
model:
  _target_: outsample.models.networks.Recurrent
  cell: lstm
  sequence: 10  # rows of inputs that it reads for each forecast
  hidden: 16  # units in each layer
  layers: 1
  dropout: 0.0
  optimizer: adam  # adam, adamw, sgd, rmsprop; rprop and lbfgs take the window as one batch
  learning_rate: null  # null: 0.01; sgd 0.05, rmsprop 0.003, lbfgs 1
  weight_decay: 0.0
  batch_size: 256
  max_epochs: 100
  patience: 8  # epochs without a gain on the tail of the window
  validation: 0.2  # that tail, as a share of the window
  device: auto  # a GPU if there is one; or cpu, gpu
features:
  lags: 1  # the sequence holds the earlier ones
tuning:
  suggested:
    hidden: [4, 16]
