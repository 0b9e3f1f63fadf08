_target_: own_models.Cheat
trick: peek
