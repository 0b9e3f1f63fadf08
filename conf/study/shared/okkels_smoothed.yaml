# @package _global_
# His experiments forecast a five-row EMA. A network is tuned by cross-validation, a forest out of bag.
defaults:
  - /study/shared/okkels@_global_
  - _self_
target:
  smooth: 5
tuning:
  auto: true
  method: oob
