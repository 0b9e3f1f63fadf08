# @package _global_
# Okkels' Experiment 10: the oscillator on the S&P 500.
defaults:
  - shared/okkels_smoothed
  - _self_
  - override /data: sp500

tuning:
  auto: false

sweep:
  - [model=oscillator, model.period=20, model.span=10]
  - [model=oscillator, "model.form=linear,duffing"]
  - [model=no_change]
