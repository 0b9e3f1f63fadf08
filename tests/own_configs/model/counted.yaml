_target_: own_models.Counted
number: 1
