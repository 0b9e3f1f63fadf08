# @package _global_
# Do GARCH families and HAR forecast the bundled indices' volatility better than an EWMA?
data:
  symbols: [nasdaq, sp500]
evaluation:
  origins: 3000
  window: 1000
  rank_by: qlike_gain

sweep:
  - - model=arma_garch
    - model.order=[0,0,0]
    - model.variance=arch,garch,igarch,gjr,egarch
    - model.distribution=normal,t
  - [model=har, "model.measure=auto,squared_return"]
  - [model=realized_garch]
