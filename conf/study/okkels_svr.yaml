# @package _global_
# Okkels 6.1.6: C, gamma, epsilon and nu of support vector regression.
defaults:
  - shared/okkels
  - _self_

features:
  indicators: [mom, rsi, chosc, roc, vroc]

sweep:
  - [model=svr, model.epsilon=0.1, "model.C=1,10,1000", "model.gamma=0.001,0.01,0.1,1,5"]
  - [model=nu_svr, "model.C=1,10,1000", "model.gamma=0.001,0.01,0.1,1,5"]
  - [model=svr, "model.epsilon=0.01,0.1,0.2", "model.C=0.01,0.1,0.5,1,5,10,100,1000"]
  - [model=nu_svr, "model.nu=0.1,0.5,0.9", "model.C=0.01,0.1,0.5,1,5,10,100,1000"]
