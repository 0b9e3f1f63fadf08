_target_: own_models.Spy
