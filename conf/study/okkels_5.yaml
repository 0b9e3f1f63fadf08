# @package _global_
# Okkels' Experiment 5: from half a year to fourteen years of training rows.
defaults:
  - shared/okkels_smoothed
  - _self_

tuning:
  auto: false
evaluation:
  origins: 50

sweep:
  - - model=nu_svr
    - model.nu=0.9
    - &starts data.start=2013-06,2013,2012-06,2012,2011,2010,2009,2008,2006,2004,2002,2000
  - - model=narx,random_forest
    - model.hidden=5
    - seed=range(20)
    - *starts
