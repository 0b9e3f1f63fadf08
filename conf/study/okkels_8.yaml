# @package _global_
# Okkels' Experiment 8: fundamental and technical inputs for the S&P 500. Not bundled: VIX, TNX, GLD.
defaults:
  - shared/okkels_smoothed
  - _self_
  - override /data: named

data:
  symbols: [sp500]
  tickers: {VIX: ^VIX, TNX: ^TNX}
features:
  difference: true
  exogenous:  # of the same day, as he has them; the spot price stands in for his oil fund
    - {series: VIX, delay: 0, lags: 3}
    - {series: TNX, delay: 0, lags: 3}
    - {series: wti, delay: 0, lags: 3}
    - {series: GLD, delay: 0, lags: 3}

sweep:
  - [model=nu_svr, model.C=1, model.nu=0.9, &technical "features.indicators=[],[macd,rsi,willr,chosc,obv]"]
  - [model=nu_svr, model.C=1, model.nu=0.9, *technical, "features.exogenous=[]"]
  - ["model=narx,random_forest", seed=range(20), *technical]
  - ["model=narx,random_forest", seed=range(20), *technical, "features.exogenous=[]"]
  - [model=no_change]
