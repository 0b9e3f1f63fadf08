# @package _global_
# Okkels 6.1.7: C and nu of support vector classification.
defaults:
  - shared/okkels
  - _self_

features:
  indicators: [mom, rsi, chosc, roc, vroc]
evaluation:
  rank_by: hit_rate

sweep:
  - [model=svc, "model.C=0.01,0.1,1,10,100,1000", "model.calibrate=false,true"]
  - [model=nu_svc, "model.nu=0.1,0.3,0.5,0.7,0.85", "model.calibrate=false,true"]
  - ["model=coin_flip,last_direction"]
