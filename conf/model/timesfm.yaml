# @package _global_
# Google's pretrained forecaster TimesFM 2.5. It needs the pretrained extra.
model:
  _target_: outsample.models.pretrained.TimesFm
  checkpoint: google/timesfm-2.5-200m-pytorch  # a name on the hub, or a folder
  revision: null  # null: the latest, which is then written into the trial's settings
  context: 512  # the latest rows that it is shown
  trained_until: null  # the last day of its training data; null: that of a known checkpoint
  device: auto  # a GPU if there is one; or cpu, gpu
target:
  transform: none
