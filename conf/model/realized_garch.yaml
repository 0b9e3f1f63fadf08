# @package _global_
# A GARCH that is driven by a daily measure of the variance, and models that measure too.
model:
  _target_: outsample.models.variance.RealizedGarch
  measure: auto  # as for har
  distribution: t  # or normal
