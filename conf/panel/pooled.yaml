# @package _global_
# All series as one trial: one learner is fitted to the stacked rows of them all.
panel:
  mode: pooled
evaluation:
  rank_by: rank_ic
