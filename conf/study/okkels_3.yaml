# @package _global_
# Okkels' Experiment 3: ten sets of inputs.
defaults:
  - shared/okkels_smoothed
  - _self_

features:
  difference: true

sweep:
  - - model=nu_svr,narx,random_forest
    - model.C=1
    - model.nu=0.9
    - features.lags=0,3
    - >-
      features.indicators=[mom],[mom,macd,rsi],[mom,macd,rsi,obv],[mom,macd,rsi,obv,willr],
      [mom,macd,rsi,obv,willr,chosc,chvol]
