# @package _global_
# Shetty and Ismail's models from each of 410 origins up to theirs. Not bundled: SPY, VOO.
defaults:
  - shetty_ismail
  - _self_

evaluation:
  origins: 410
