# @package _global_
# Do any of 2,128 trading rules beat holding the US market? Not bundled: French's daily factors.
# Before 1987: add evaluation.start=1928 evaluation.end=1986.
defaults:
  - _self_
  - override /data: file

data:
  path: french_factors_daily.csv
  symbols: [Mkt-RF, RF]
  weights: [1, 1]  # the market's whole return
evaluation:
  start: 1987
trading:
  cash: RF

# The families of Sullivan, Timmermann and White (1999), long or flat, and long and short.
sweep:
  - - model=moving_average
    - model.fast=1,2,5,10,15,20
    - model.slow=25,30,40,50,75,100,125,150,200,250
    - model.band=0,0.005,0.01,0.03
    - model.hold=0,10,50
    - model.long_only=true,false
  - - model=moving_average
    - model.fast=25,30,40,50
    - model.slow=75,100,125,150,200,250
    - model.band=0,0.005,0.01,0.03
    - model.long_only=true,false
  - - model=momentum,breakout
    - model.lookback=5,10,15,20,25,50,100,150,200,250
    - model.band=0,0.005,0.01
    - model.hold=0,10,50
    - model.long_only=true,false
  - - model=filter
    - model.size=0.005,0.01,0.015,0.02,0.025,0.03,0.04,0.05,0.06,0.07,0.08,0.1,0.12,0.15,0.2,0.25,0.3
    - model.hold=0,5,10,50
    - model.long_only=true,false
