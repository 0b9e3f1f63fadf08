_target_: own_rules.above_mean
gives: position
rows: 20
size: 1.0
