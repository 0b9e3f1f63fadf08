_target_: own_rules.inverse_volatility
gives: position
