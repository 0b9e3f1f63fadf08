_target_: own_rules.peeking
gives: position
