# @package _global_
# All series as one trial: each is fitted by itself, with any model.
panel:
  mode: separate
evaluation:
  rank_by: rank_ic
