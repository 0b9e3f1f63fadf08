# @package _global_
# Up or down by a seeded coin.
model:
  _target_: outsample.models.guesses.CoinFlip
target:
  transform: none
