# @package _global_
# Amazon's pretrained forecasters: Chronos-Bolt, Chronos-2 and later. It needs the pretrained extra.
model:
  _target_: outsample.models.pretrained.Chronos
  checkpoint: amazon/chronos-2  # a name on the hub, such as amazon/chronos-bolt-small, or a folder
  revision: null  # null: the latest, which is then written into the trial's settings
  context: 512  # the latest rows that it is shown
  trained_until: null  # the last day of its training data; null: that of a known checkpoint
  device: auto  # a GPU if there is one; or cpu, gpu
target:
  transform: none
