# @package _global_
# Okkels' Experiment 6: all 127 subsets of seven indicators.
defaults:
  - shared/okkels_smoothed
  - _self_

sweep:
  - - model=nu_svr,narx,random_forest
    - model.C=1
    - model.nu=0.9
    - features.indicators=subsets(mom,rsi,macd,obv,willr,chosc,chvol)
