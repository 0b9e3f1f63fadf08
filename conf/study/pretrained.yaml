# @package _global_
# Do Chronos and TimesFM beat the statistical models, or the naive ones, on price and variance?
# It needs the pretrained extra, and downloads 1.6 GB of weights.
data:
  symbols: [sp500]
evaluation:
  origins: 500

sweep:
  - - model=chronos
    - model.checkpoint=amazon/chronos-bolt-small,amazon/chronos-2
    - target.variance=null,auto
  - [model=timesfm, "target.variance=null,auto"]
  - ["model=ets,arima,arma_garch,har"]
